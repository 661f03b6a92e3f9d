"""Structures and topologies: read, select, tag and count."""
