"""What sets the three legs apart: their walls, their starting frames and what they record."""
