"""Equations and text as LaTeX, MathML and HTML."""
