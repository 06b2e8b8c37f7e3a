"""Two parameters: bifurcation curves, and the labels of the regions between them."""
