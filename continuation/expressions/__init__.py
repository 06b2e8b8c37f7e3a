"""Expressions as a graph: names, parsing, derivatives and series."""
