"""The live view, and the same page for a saved run."""
