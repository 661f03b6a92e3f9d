"""From the legs of an exchange to selectivities, and to the share of every lipid in a site."""
