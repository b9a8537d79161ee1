"""Routing and spectrum assignment, which chooses a route and a run of slots for each path."""
