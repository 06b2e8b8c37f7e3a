"""Three parameters: sheets of bifurcations, meshed from curves on slices."""
