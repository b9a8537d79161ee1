"""Requests, faults and matrices: read from files, or drawn from a seed."""
