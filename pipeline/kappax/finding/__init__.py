"""Find where a ligand dwells on a receptor, in plain trajectories."""
