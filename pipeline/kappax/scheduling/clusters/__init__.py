"""Start or join the Dask cluster that a campaign asks for."""
