"""The protocol of a node. Nothing here does I/O or reads a clock."""
