"""Estimators, the cycle, the fit and the titration, as pure functions on arrays."""
