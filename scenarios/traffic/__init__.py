"""Requests, faults and matrices: read from files, or drawn from a seed."""

from scenarios.traffic.generator import make_traffic

__all__ = ["make_traffic"]
