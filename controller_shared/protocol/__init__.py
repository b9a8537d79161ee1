"""The messages that nodes and clients exchange, with their encoding, topics and timers."""
