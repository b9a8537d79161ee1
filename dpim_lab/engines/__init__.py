"""The three ways to run a scenario."""
