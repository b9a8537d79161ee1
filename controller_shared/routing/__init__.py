"""Choosing an active and a backup path."""
