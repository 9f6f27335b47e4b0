"""Snapshot Monte Carlo: the probability of interference against distance."""
