"""Find, install and run GROMACS. The only package that starts processes."""
