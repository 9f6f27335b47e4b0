"""A timeline simulation: its plan, its stages and its results."""
