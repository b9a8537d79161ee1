"""Turns a saved run into one HTML file."""
