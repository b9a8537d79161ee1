"""Records the packets on a link in the pcap format, which Wireshark and tshark read.

The file has each datagram as it crossed the link, behind IP and UDP headers that are made up here. They name the port
of MPLS in UDP, and an address for each end from the range that is kept for examples (RFC 5737). The real ports are
arbitrary, so Wireshark would not know what they carry.
"""

import asyncio
import contextlib
import struct
from pathlib import Path

from controller_shared.data_plane.frames import Frame
from controller_shared.errors import InputError
from dpim_lab.lab.packets.access import RENEW_S, ForwarderAnswer, Forwarders, Stopped
from dpim_node.forwarder.wire import MPLS_IN_UDP_PORT

_RAW_IP, _UDP = 101, 17
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, _RAW_IP)
_NEAR_END, _FAR_END = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])
_SOURCE_PORT = 49152


class Capture:
    """The packets that one end of a link sends and receives, written to a file as they come."""

    def __init__(self, forwarders: Forwarders, node: int, link: int) -> None:
        self.packets = 0
        self.missed: int | None = (
            None  # how many did not reach this process; None if the forwarder has not said
        )
        self._forwarders = forwarders
        self._node = node
        self._link = link
        self._unwritten = [_FILE_HEADER]
        forwarders.on_packet = self._add

    async def start(self) -> None:
        if not await self._forwarders.ask(self._node, "capture", ForwarderAnswer, link=self._link):
            raise self._forwarders.silent(self._node)

    async def write_to(self, path: Path, duration_s: float | None) -> None:
        """Record for this long, or until cancelled. The file is whole in either case."""
        forwarders, node = self._forwarders, self._node
        renewal = Frame({"do": "capture", "id": forwarders.id, "link": self._link})
        with path.open("wb") as file:
            try:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(duration_s):
                        while True:
                            file.writelines(self._unwritten)
                            file.flush()
                            self._unwritten.clear()
                            await asyncio.sleep(RENEW_S)
                            forwarders.send(node, renewal)
            finally:
                if stopped := await forwarders.ask(node, "stop", Stopped, 2 * RENEW_S):
                    self.missed = abs(stopped.count - self.packets)
                file.writelines(self._unwritten)

    def _add(self, frame: Frame) -> None:
        with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError, struct.error):
            ends = (_NEAR_END, _FAR_END) if frame.head["leaving"] else (_FAR_END, _NEAR_END)
            packet = _in_udp(frame.body, *ends)
            time = divmod(round(frame.head["time"] * 1e6), 1_000_000)
            self._unwritten.append(struct.pack("<IIII", *time, len(packet), len(packet)) + packet)
            self.packets += 1


def require_replaceable(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds a file of any other kind."""
    try:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"cannot write {path}: name a file in a folder that exists")
        if path.is_file():
            with path.open("rb") as file:
                if file.read(4) not in (b"", _FILE_HEADER[:4]):
                    raise InputError(f"{path} is not a capture; remove it, or name another file")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _in_udp(payload: bytes, source: bytes, destination: bytes) -> bytes:
    """Return an IPv4 packet with the payload in UDP. A UDP checksum of 0 means that there is none."""
    udp = struct.pack("!HHHH", _SOURCE_PORT, MPLS_IN_UDP_PORT, 8 + len(payload), 0) + payload
    before, after = struct.pack("!BBHIBB", 0x45, 0, 20 + len(udp), 0, 64, _UDP), source + destination
    # The ones' complement sum of the header's 16-bit words is its remainder modulo 0xFFFF.
    checksum = -int.from_bytes(before + after) % 0xFFFF
    return before + checksum.to_bytes(2) + after + udp
