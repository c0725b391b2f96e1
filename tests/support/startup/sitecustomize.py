"""On the path of every Python that the tests start: Ray's daemons and actors, and the servers.

The libraries' modules hold a million objects, and scanning those for garbage takes a fifth of
the time of importing them. The command does the same for itself.
"""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)
