"""The reconstruction along a fossil core, with all that says how far to trust it."""
