"""This package works out how a file of tables is laid out, and gives the strict readers explicit options."""
