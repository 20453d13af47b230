"""Where the executor's cases run: in local processes, or on a Dask cluster."""
