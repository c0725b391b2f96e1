"""The names of checkpoints, which show how far each chain of a trial has come."""

from collections.abc import Collection

from paleosweep.store.files import Files


def checkpoint_folder(trial_id: str) -> str:
    return f"checkpoints/{trial_id}"


def checkpoint_key(trial_id: str, chain: int, iteration: int) -> str:
    return f"{checkpoint_folder(trial_id)}/{chain}.{iteration}.npz"


def checkpoint_iterations(files: Files, trial_id: str) -> dict[int, list[int]]:
    """Those that each chain has a checkpoint for, by its number."""
    return _iterations(files.names(checkpoint_folder(trial_id)))


def spent_checkpoints(trial_id: str, names: Collection[str]) -> list[str]:
    """The keys of a finished trial's `names` but each chain's last, from which it can go on."""
    last = {checkpoint_key(trial_id, chain, max(own)) for chain, own in _iterations(names).items()}
    return [key for name in names if (key := f"{checkpoint_folder(trial_id)}/{name}") not in last]


def kept_draws(files: Files, trial_id: str, warmup: int) -> dict[int, int]:
    """The draws in whole blocks, for each chain that has any."""
    latest = {chain: max(known) for chain, known in checkpoint_iterations(files, trial_id).items()}
    return {chain: iteration - warmup for chain, iteration in latest.items() if iteration > warmup}


def _iterations(names: Collection[str]) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for name in names:
        chain, _, rest = name.partition(".")
        if chain.isdigit():
            found.setdefault(int(chain), []).append(int(rest.partition(".")[0]))
    return found
