"""Calls on channels, and the energy that they leave at each site in each period."""
