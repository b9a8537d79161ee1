"""What a link has to give, and the exact accounts of it."""
