"""The parts of a network that never change: its nodes, links, risks, service classes and units."""
