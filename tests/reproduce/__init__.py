"""`make reproduce`: the shipped sweeps at full size, checked, and written into the manual."""
