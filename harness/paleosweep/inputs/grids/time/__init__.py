"""Time axes, and the seasons and years that are taken from them."""
