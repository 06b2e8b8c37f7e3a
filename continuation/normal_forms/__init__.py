"""Normal forms at one special point of equilibria."""
