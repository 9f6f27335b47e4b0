"""Dask tasks: one tile or one batch each, with its I/O."""
