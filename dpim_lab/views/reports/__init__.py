"""Writes reports as tables, plots and self-contained pages: of runs, studies, the paper, plans and availability."""
