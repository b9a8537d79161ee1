"""Plans a network: finds the capacities and paths that carry and protect a demand matrix at least cost."""
