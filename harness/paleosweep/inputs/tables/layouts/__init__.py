"""The layouts of assemblages that are not a row for each sample, and the sum of their taxa."""
