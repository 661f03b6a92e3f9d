"""From packed Martini systems to the same systems in CHARMM36."""
