import contextlib

import pytest

from dpim_lab import Lab
from tests.support.labs import RING


@pytest.fixture
def start_lab(tmp_path, monkeypatch):
    """Return a function that starts a lab with forwarders, on the ring unless it is given another network."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with contextlib.ExitStack() as stack:

        def start(network=RING, **keys):
            (tmp_path / "network.csv").write_text(network)
            return stack.enter_context(
                Lab(topology=tmp_path / "network.csv", data_plane=True, events=False, **keys)
            )

        yield start
