"""The task graph and resuming. The only package that knows Dask."""
