"""Whether the machine that runs this sees the driver's store, and may write to it."""

import uuid

from paleosweep.errors import InputError, StoreError
from paleosweep.store.store import Store


def store_problem(location: str, store_id: str) -> str | None:
    """What keeps this process from using the store of that id, if anything."""
    try:
        store = Store.find(location)
        if store is None or store.id != store_id:
            return "it does not see the driver's files there"
        probe = f"probe.{uuid.uuid4().hex}"
        store.files.write(probe, b"")
        store.files.unlink(probe)
    except (InputError, StoreError) as error:
        return str(error)
    return None
