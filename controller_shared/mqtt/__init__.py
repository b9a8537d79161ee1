"""The MQTT connection between a node or a client and the broker."""
