"""Everything that all controllers agree on: the network, the books, routing, the messages and MQTT."""
