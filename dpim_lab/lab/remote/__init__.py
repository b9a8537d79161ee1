"""Reaches a running lab through its broker."""
