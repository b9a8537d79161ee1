"""What a run earned, and whether its books are right."""
