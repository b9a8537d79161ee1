"""This package has the bundled networks, the record of a loaded network, and the analysis of a network's weak
points.
"""
