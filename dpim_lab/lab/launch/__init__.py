"""Starts and stops brokers and node processes."""
