"""Curves of equilibria: tracing them, naming their special points, switching branches, and checks."""
