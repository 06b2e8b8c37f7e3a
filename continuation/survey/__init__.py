"""Branches along lines through a box of parameters, which seed the curves of a plane and the sheets of a surface."""
