"""What a node does for the connections that start at it."""
