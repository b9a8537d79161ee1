"""The built-in routing schemes."""
