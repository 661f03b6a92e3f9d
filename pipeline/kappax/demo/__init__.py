"""A small Martini 3 campaign, generated from a sequence and a few published parameters."""
