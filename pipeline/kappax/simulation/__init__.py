"""How one simulation runs, from its input files to its samples in the store."""
