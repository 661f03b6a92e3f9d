"""Typed, validated settings with units, and the only reader of the campaign file."""
