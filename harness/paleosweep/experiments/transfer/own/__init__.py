"""Transfer functions of the user's own, each made into a routine for `paleocore`'s `BlackBox`."""
