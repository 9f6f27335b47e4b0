"""The services that a run uses: the Prefect server and the Dask cluster."""
