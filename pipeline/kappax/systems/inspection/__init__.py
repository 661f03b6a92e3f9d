"""Faults of an all-atom structure that would survive a simulation and spoil it in silence."""
