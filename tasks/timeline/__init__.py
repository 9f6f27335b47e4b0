"""Batches of a timeline simulation, and the tables that they look up."""
