"""The DBC, the walls and the exclusion: how they are chosen, measured and given to PLUMED."""
