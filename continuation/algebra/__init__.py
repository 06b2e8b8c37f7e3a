"""Exact arithmetic: rational functions, symbols, the Krawczyk test, and a process with a time limit."""
