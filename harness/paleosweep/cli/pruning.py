"""What `prune` prints."""

import logging

from pydantic import ByteSize

from paleosweep.api.pruning import Pruning, prune

logger = logging.getLogger(__name__)

_LOSSES = {
    "parameters": "fields' draws",
    "scores": "draws",
}


def prune_store(location: str, keep: str, is_dry: bool) -> None:
    def announce(pruning: Pruning) -> None:
        size = ByteSize(max(pruning.bytes, 0)).human_readable(True, " ")
        verb = "would free" if is_dry else "frees"
        print(f"Pruning {verb} about {size} in {pruning.files:,} files.", flush=True)
        if pruning.to_pack:
            print(
                f"{len(pruning.to_pack):,} finished trials lose any {_LOSSES[keep]}, and run again "
                "if the sweep asks for more draws.\n"
                f"For new trials to do likewise, set sampler.keep: {keep} in the sweep.",
                flush=True,
            )

    if damaged := set(prune(location, keep, announce, is_dry).damaged):
        logger.warning(
            "the files of %d finished trials, such as %s, are damaged or gone, and are left alone; "
            "delete what is left of them in trials/, and `paleosweep resume` makes them again",
            *(len(damaged), min(damaged)),
        )
