"""Compose files: a container for each node of a lab."""
