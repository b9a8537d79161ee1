"""Reaching a running lab through its broker."""
