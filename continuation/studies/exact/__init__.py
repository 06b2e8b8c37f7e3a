"""Numerical results beside exact algebra: formulas, counts, certificates and proofs."""
