"""Runs the forwarder of one node. A launcher or the node's own process starts this."""

import argparse
import signal
import socket
from pathlib import Path

from controller_shared.data_plane.loopback import LOOPBACK
from controller_shared.launcher_exit import when_launcher_ends
from dpim_node.forwarder.contact import read_contact, remove_contact, write_contact
from dpim_node.forwarder.server import Forwarder
from dpim_node.forwarder.wire import MPLS_IN_UDP_PORT


def _packet_socket(contact: Path, in_container: bool) -> socket.socket:
    """Bind the UDP socket. After a restart it takes its old port, which the neighbours' forwarders still know."""
    packets = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    if in_container:
        packets.bind(("0.0.0.0", MPLS_IN_UDP_PORT))
        return packets
    earlier = read_contact(contact)
    try:
        packets.bind((LOOPBACK, earlier.packet_port if earlier else 0))
    except OSError:
        packets.bind((LOOPBACK, 0))
    return packets


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m dpim_node.forwarder", description=__doc__)
    parser.add_argument("--contact", type=Path, required=True, help="where to write how to reach it")
    parser.add_argument("--for", help="the node's name, which only shows in the list of processes")
    parser.add_argument(
        "--in-container",
        action="store_true",
        help="listen on the container's network, and end with the container, not with standard input",
    )
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    dismissal, dismiss = socket.socketpair()
    if not options.in_container:
        when_launcher_ends(dismiss.close)
    forwarder = Forwarder(_packet_socket(options.contact, options.in_container))
    write_contact(options.contact, forwarder.contact)
    forwarder.run(dismissal)
    remove_contact(options.contact)


if __name__ == "__main__":
    main()
