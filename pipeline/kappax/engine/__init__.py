"""Find and run GROMACS, and read what it writes."""
