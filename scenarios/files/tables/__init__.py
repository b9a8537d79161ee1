"""Strict reading of one table: its rows and cells, and what its columns mean."""
