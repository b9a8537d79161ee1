"""Schemes side by side, on the same traces over many seeds."""
