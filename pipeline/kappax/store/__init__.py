"""Samples and provenance on disk. The only package that knows zarr."""
