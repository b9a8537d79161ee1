import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.mqtt.frames import publish_frame, read_publish, whole_frames

PING_RESPONSE = b"\xd0\x00"
MESSAGES = st.tuples(st.text(min_size=1), st.sampled_from([0, 1, 120, 130, 17_000]).map(bytes), st.booleans())


def test_a_frame_is_laid_out_as_the_standard_says():
    assert publish_frame("a/b", b"hi", True) == b"\x31\x07\x00\x03a/bhi"


@pytest.mark.parametrize(
    ("length", "encoded"), [(127, b"\x7f"), (128, b"\x80\x01"), (16_384, b"\x80\x80\x01")]
)
def test_the_remaining_length(length, encoded):
    assert publish_frame("t", bytes(length - 3), False)[1:-length] == encoded


@given(st.lists(MESSAGES | st.none(), max_size=4), st.lists(st.integers(1, 200), max_size=8))
def test_messages_come_whole_however_the_stream_is_cut(messages, cuts):
    data = b"".join(publish_frame(*message) if message else PING_RESPONSE for message in messages)
    stream, read = bytearray(), []
    for cut in [*cuts, len(data)]:
        stream += data[:cut]
        data = data[cut:]
        read += [read_publish(*each) for each in whole_frames(stream)]
    assert (read, stream) == (messages, b"")
