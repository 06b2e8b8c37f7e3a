"""Delay equations: their characteristic roots, and how finely their past must be held."""
