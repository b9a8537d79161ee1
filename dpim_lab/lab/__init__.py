"""Launches a lab of real processes, reaches a running one, secures it, and puts it into containers."""
