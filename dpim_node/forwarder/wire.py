"""The formats of the packets between two forwarders.

Each UDP datagram holds an MPLS label stack (RFC 7510, RFC 3032). The outer label names the link, which tells parallel
links apart. What follows it is one of these:

    traffic        the LSP's label, a control word (RFC 4385), and an Ethernet frame (RFC 4448)
    defect signal  the LSP's label, the GAL, and an alarm indication signal on the associated channel (RFC 6427)
    BFD            the GAL, and a control packet on the associated channel (RFC 5880, RFC 6428)
    cuts           the GAL, and the link's emulated cuts and repairs on an experimental channel

The GAL is the reserved label that announces the associated channel (RFC 5586).
"""

import struct

MPLS_IN_UDP_PORT = 6635
WORD = struct.Struct("!I")
LABEL_SHIFT, BOTTOM_OF_STACK, TTL_MASK = 12, 0x100, 0xFF
FIRST_LABEL, GAL = 16, 13
IPV4, PROBE = 0x0800, 0x88B5  # These are EtherTypes. IEEE 802 keeps the second for local experiments.

# This is the control word with its sequence number, and then the Ethernet header: destination, source and EtherType.
TRAFFIC_HEADER = struct.Struct("!HH6s6sH")
SEQUENCE_NUMBERS = 0xFFFF  # They run from 1, since 0 means that a packet has no number.
# A connection has only two ends, so one destination address serves. No three bytes of it are a maker's prefix, or
# Wireshark would guess that the control word is the start of the Ethernet header.
FAR_END = bytes.fromhex("02 66 66 66 66 66")

CUT = struct.Struct("!IQ?")  # This is a cause of failure, a time stamp, and whether the cause cuts the link.


def stack_entry(label: int, bottom: bool = False, ttl: int = 255) -> bytes:
    return WORD.pack(label << LABEL_SHIFT | bottom * BOTTOM_OF_STACK | ttl)


def _channel(channel_type: int) -> bytes:
    """Return the GAL and the header of an associated channel, whose first four bits are 0001."""
    return stack_entry(GAL, bottom=True, ttl=1) + WORD.pack(1 << 28 | channel_type)


BFD_CHANNEL, CUTS_CHANNEL = _channel(0x0022), _channel(0x7FF8)
DEFECT_REFRESH_S = 1
# The five bytes are: version 1, type AIS, the flag "link down", the refresh timer, and no TLVs.
DEFECT_SIGNAL = _channel(0x0058) + bytes([0x10, 1, 0x02, DEFECT_REFRESH_S, 0])
