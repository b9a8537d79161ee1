"""A lab of real processes: launching, reaching, securing and containerising it."""
