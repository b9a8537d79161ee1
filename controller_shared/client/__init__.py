"""The client library: how the driver, the commands and the live view ask nodes for things."""
