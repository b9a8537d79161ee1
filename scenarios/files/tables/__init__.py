"""This package is the strict reader of one table: its rows and cells, and what its columns mean."""
