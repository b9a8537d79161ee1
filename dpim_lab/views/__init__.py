"""What people look at: the live view, and the reports of runs, studies and the paper."""
