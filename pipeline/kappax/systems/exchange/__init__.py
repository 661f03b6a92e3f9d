"""Turning one lipid into another: which atoms match, the hybrid topology, and its coordinates."""
