"""The `sim` engine: the nodes' own cores in one process, on virtual time."""
