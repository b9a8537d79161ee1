"""Compares schemes on the same traces, over many seeds."""
