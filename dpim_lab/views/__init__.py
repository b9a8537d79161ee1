"""Presents results to people: the live view, and the reports of runs, studies and the paper."""
