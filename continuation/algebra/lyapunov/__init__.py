"""Proofs of global stability by Lyapunov functions, in exact arithmetic."""
