"""The legs of a campaign whose lipids are exchanged for a host, and not decoupled."""
