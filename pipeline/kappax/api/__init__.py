"""The public functions. Import them from `kappax` itself."""
