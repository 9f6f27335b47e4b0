"""Publishing a night in files that any tool opens."""
