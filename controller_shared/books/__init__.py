"""Exact accounts of bandwidth."""
