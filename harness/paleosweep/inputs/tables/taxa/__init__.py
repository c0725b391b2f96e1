"""Which columns are taxa, what they are called, and their amounts."""
