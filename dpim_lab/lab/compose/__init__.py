"""Writes Compose files, which run each node of a lab in a container of its own."""
