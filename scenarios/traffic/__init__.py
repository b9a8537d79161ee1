"""This package generates requests from a seed, and faults that sweep a network."""
