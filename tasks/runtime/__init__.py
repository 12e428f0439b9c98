"""Where work runs: the Prefect server and the Dask cluster."""
