"""How much each parameter bears on a quantity: elasticities, and rank correlations over samples."""
