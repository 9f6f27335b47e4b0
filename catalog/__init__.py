"""The store: Zarr layout, run records and queries."""
