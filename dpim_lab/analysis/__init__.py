"""Questions that take more than one run: studies, the paper, bounds, plans, availability and the fault runner."""
