"""Data files: their cells, rows, dates and times."""
