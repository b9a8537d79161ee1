"""What every controller agrees on: the network, the books, routing, messages and MQTT."""
