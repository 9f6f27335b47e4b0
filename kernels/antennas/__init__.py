"""Antenna patterns, in plain NumPy. Angles are in degrees."""
