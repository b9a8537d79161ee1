import socket
import sys

import pytest

from controller_shared.errors import LabError
from dpim_lab.lab.launch.ports import reserved_port


def test_a_port_with_a_listener_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        with pytest.raises(LabError, match=f"port {port} is in use"), reserved_port("127.0.0.1", port):
            pass


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can hold a port for another process")
def test_a_port_is_ours_before_our_broker_listens_and_free_afterwards():
    with reserved_port("127.0.0.1") as port:
        with pytest.raises(LabError, match="in use"), reserved_port("127.0.0.1", port):
            pass
        with socket.socket() as stranger, pytest.raises(OSError, match="in use"):
            stranger.bind(("127.0.0.1", port))
        socket.create_server(("127.0.0.1", port)).close()
    with reserved_port("127.0.0.1", port) as again:
        assert again == port
