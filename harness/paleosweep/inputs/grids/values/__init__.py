"""What a file's numbers mean: missing values, fractions and units."""
