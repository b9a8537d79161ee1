"""A saved run as one HTML file."""
