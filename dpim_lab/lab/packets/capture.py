"""Records the packets on a link in the pcap format, which Wireshark and tshark read.

The file has each datagram as it crossed the link, behind IP and UDP headers that are made up here. They name the port
of MPLS in UDP, and an address for each end from the range that is kept for examples (RFC 5737). The real ports are
arbitrary, so Wireshark would not know what they carry.
"""

import asyncio
import contextlib
import struct
from typing import BinaryIO

from controller_shared.data_plane.frames import Frame
from dpim_lab.lab.packets.access import RENEW_S, Answer, Forwarders, Stopped
from dpim_node.forwarder.wire import MPLS_IN_UDP_PORT

_RAW_IP, _UDP = 101, 17
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, _RAW_IP)
_NEAR_END, _FAR_END = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])
_SOURCE_PORT = 49152


class Capture:
    """The packets that one end of a link sends and receives, written to a file as they come."""

    def __init__(self, forwarders: Forwarders, node: int, link: int, file: BinaryIO) -> None:
        self.packets = 0
        self.missed: int | None = None  # how many did not reach this process; None if the forwarder has not said
        self._forwarders = forwarders
        self._node = node
        self._link = link
        self._file = file
        self._unwritten = [_FILE_HEADER]
        forwarders.on_packet = self._add

    async def run(self, duration_s: float) -> None:
        """Record for this long, or until cancelled. The file is whole in either case."""
        forwarders, node = self._forwarders, self._node
        if not await forwarders.ask(node, "capture", Answer, link=self._link):
            raise forwarders.silent(node)
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(duration_s):
                    while True:
                        self._write()
                        await asyncio.sleep(RENEW_S)
                        forwarders.send(node, Frame({"do": "capture", "id": forwarders.id, "link": self._link}))
        finally:
            if stopped := await forwarders.ask(node, "stop", Stopped, RENEW_S):
                self.missed = max(0, stopped.count - self.packets)
            self._write()

    def _write(self) -> None:
        records, self._unwritten = self._unwritten, []
        self._file.writelines(records)
        self._file.flush()

    def _add(self, frame: Frame) -> None:
        with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError, struct.error):
            ends = (_NEAR_END, _FAR_END) if frame.head["leaving"] else (_FAR_END, _NEAR_END)
            packet = _in_udp(frame.body, *ends)
            time = divmod(round(frame.head["time"] * 1e6), 1_000_000)
            self._unwritten.append(struct.pack("<IIII", *time, len(packet), len(packet)) + packet)
            self.packets += 1


def _in_udp(payload: bytes, source: bytes, destination: bytes) -> bytes:
    """Return an IPv4 packet with the payload in UDP. A UDP checksum of 0 means that there is none."""
    udp = struct.pack("!HHHH", _SOURCE_PORT, MPLS_IN_UDP_PORT, 8 + len(payload), 0) + payload
    before, after = struct.pack("!BBHIBB", 0x45, 0, 20 + len(udp), 0, 64, _UDP), source + destination
    # The ones' complement sum of the header's 16-bit words is its remainder modulo 0xFFFF.
    checksum = -int.from_bytes(before + after) % 0xFFFF
    return before + checksum.to_bytes(2) + after + udp
