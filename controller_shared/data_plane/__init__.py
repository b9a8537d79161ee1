"""What a forwarder shares with its controller and with the packet tools. It uses only the standard library."""
