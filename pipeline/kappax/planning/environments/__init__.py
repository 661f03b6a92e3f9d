"""Where a leg runs: its system, its walls, its starting frames and what it records there."""
