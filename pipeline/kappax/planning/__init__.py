"""What to simulate: the surveys and legs of a campaign, and where to sample next."""
