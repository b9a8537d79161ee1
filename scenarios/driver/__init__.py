"""Asking a lab for things and listening to it."""
