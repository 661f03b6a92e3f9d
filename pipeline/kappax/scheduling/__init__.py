"""Where simulations run. The only package that knows Dask."""
