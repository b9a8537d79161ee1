"""Many runs at once: studies, the paper, the offline bound and the fault runner."""
