"""Running one chain of a trial, block by block, from its last sound checkpoint."""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.mcmc.kernel import Kernel, State, advance, draw_block
from paleosweep.engine.protocol.layout import Layout, Variable
from paleosweep.settings.sections import Sampler
from paleosweep.store.bundles import pack, unpack
from paleosweep.store.checkpoints import checkpoint_iterations, checkpoint_key
from paleosweep.store.files import Files
from paleosweep.store.store import trial_key
from paleosweep.store.trees import ArraySpec, DamagedChunk, Tree

_PROGRESS = "__progress__"


@dataclass(frozen=True)
class ChainProgress:
    """`iteration` counts the warm-up steps and the kept draws."""

    iteration: int = 0
    cpu_seconds: float = 0.0
    statistics: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Checkpoint:
    state: State
    rng: Generator
    progress: ChainProgress

    def to_bytes(self) -> bytes:
        progress = vars(self.progress) | {"rng": self.rng.bit_generator.state}
        return pack(self.state | {_PROGRESS: json.dumps(progress)})

    @classmethod
    def from_bytes(cls, content: bytes | None) -> "_Checkpoint | None":
        if (state := unpack(content)) is None:
            return None
        saved = json.loads(state.pop(_PROGRESS))
        rng = Generator(np.random.PCG64(0))
        rng.bit_generator.state = saved["rng"]
        statistics = tuple(saved["statistics"])
        return cls(state, rng, ChainProgress(saved["iteration"], saved["cpu_seconds"], statistics))


class TrialDraws:
    """The chunks of one trial's posterior and sampler statistics."""

    def __init__(self, files: Files, trial_id: str, layout: Layout, chains: int) -> None:
        self.tree = Tree(files, trial_key(trial_id))
        self.layout = layout
        self.chains = chains

    def specs(self, draws: int, statistics: tuple[str, ...]) -> dict[str, ArraySpec]:
        groups = {"posterior": self.layout, "sample_stats": self.statistics_layout(statistics)}
        return {
            f"{group}/{name}": spec
            for group, layout in groups.items()
            for name, spec in layout.specs(self.chains, draws).items()
        }

    def statistics_layout(self, names: tuple[str, ...]) -> Layout:
        return Layout({name: Variable() for name in names}, block=self.layout.block)

    def write_block(
        self, chain: int, start: int, variables: Mapping[str, Array], statistics: dict[str, Array]
    ) -> None:
        stop = start + self.layout.block
        values = {f"posterior/{name}": array for name, array in variables.items()}
        values |= {f"sample_stats/{name}": array for name, array in statistics.items()}
        specs = self.specs(stop, tuple(statistics))
        if values.keys() != specs.keys():
            declared = sorted(self.layout.variables)
            raise ValueError(f"the kernel recorded {sorted(variables)}; the layout has {declared}")
        for path, spec in specs.items():
            found = np.shape(values[path])
            wanted = (self.layout.block, *spec.shape[2:])
            if found != wanted:
                raise ValueError(f"{path} has the shape {found}; the layout makes it {wanted}")
            self.tree.write(path, spec, (chain, slice(start, stop)), np.asarray(values[path]))

    def sound_draws(self, chain: int, draws: int, statistics: tuple[str, ...]) -> int:
        """How many of a chain's leading draws are all there, with good checksums."""
        present = self.tree.chunk_sizes()
        block = self.layout.block
        specs = self.specs(draws, statistics)
        for start in range(0, draws, block):
            for path, spec in specs.items():
                if any(k not in present for k in _chunk_keys(path, spec, chain, start // block)):
                    return start
                try:
                    self.tree.read(path, spec, (chain, slice(start, start + block)))
                except DamagedChunk:
                    return start
        return draws

    def require_chunks(self, specs: Mapping[str, ArraySpec], draws: int) -> None:
        """A chunk that is missing would otherwise read as its fill value."""
        present = self.tree.chunk_sizes()
        for path, spec in specs.items():
            for chain, block in np.ndindex(self.chains, self.layout.whole_blocks(draws)):
                for key in _chunk_keys(path, spec, chain, block):
                    if key not in present:
                        raise DamagedChunk(key)


@dataclass(frozen=True)
class Chain:
    """Checkpoints and chunks never change, so an actor that outlives its driver is harmless."""

    files: Files
    trial_id: str
    number: int
    sampler: Sampler
    draws: TrialDraws
    cpu_clock: Callable[[], float]

    def run(
        self,
        kernel: Callable[[], Kernel],
        rng: Generator,
        known: int | None,
        goal: int,
        seconds: float,
    ) -> ChainProgress:
        """Go on from iteration `known` towards `goal`, for about so many seconds.

        The kernel is built only if there is work to do.
        """
        deadline = time.monotonic() + seconds
        clock = self.cpu_clock()
        checkpoint = (self._load(known) if known else None) or self._recover()
        checkpoint = checkpoint or _Checkpoint(kernel().init(rng), rng, ChainProgress())
        while checkpoint.progress.iteration < goal:
            checkpoint = self._run_block(kernel(), checkpoint)
            spent = self.cpu_clock() - clock
            clock = self.cpu_clock()
            progress = replace(
                checkpoint.progress, cpu_seconds=checkpoint.progress.cpu_seconds + spent
            )
            content = replace(checkpoint, progress=progress).to_bytes()
            self.files.write(self._key(progress.iteration), content)
            # An unbroken run goes on from the bytes as well, so that it equals a resumed one.
            checkpoint = _Checkpoint.from_bytes(content) or checkpoint
            if time.monotonic() > deadline:
                break
        return checkpoint.progress

    def adopt(self, donor: "Chain") -> None:
        """Copy what a chain with the same draws has done, unless this one has begun."""
        if self._iterations() or not (checkpoint := donor._recover()):
            return
        progress, layout = checkpoint.progress, self.draws.layout
        for block in range(max(progress.iteration - self.sampler.warmup, 0) // layout.block):
            for path, spec in self.draws.specs(layout.block, progress.statistics).items():
                for key in _chunk_keys(path, spec, self.number, block):
                    if (content := self.files.read(f"{trial_key(donor.trial_id)}/{key}")) is None:
                        return
                    self.files.write(f"{trial_key(self.trial_id)}/{key}", content)
        self.files.write(self._key(progress.iteration), checkpoint.to_bytes())

    def _run_block(self, kernel: Kernel, checkpoint: _Checkpoint) -> _Checkpoint:
        state, rng, progress = checkpoint.state, checkpoint.rng, checkpoint.progress
        block, warmup = self.draws.layout.block, self.sampler.warmup
        if progress.iteration < warmup:
            steps = min(block, warmup - progress.iteration)
            state = advance(kernel, state, rng, steps)
            return _Checkpoint(state, rng, replace(progress, iteration=progress.iteration + steps))
        state, variables, statistics = draw_block(kernel, state, rng, block, self.sampler.thin)
        self.draws.write_block(self.number, progress.iteration - warmup, variables, statistics)
        moved = replace(
            progress, iteration=progress.iteration + block, statistics=tuple(statistics)
        )
        return _Checkpoint(state, rng, moved)

    def _recover(self) -> _Checkpoint | None:
        """The latest checkpoint that loads, and whose earlier draws are all sound."""
        sound = None
        for iteration in sorted(self._iterations(), reverse=True):
            kept = iteration - self.sampler.warmup
            if (sound is not None and kept > sound) or not (checkpoint := self._load(iteration)):
                continue
            if sound is None and kept > 0:
                sound = self.draws.sound_draws(self.number, kept, checkpoint.progress.statistics)
            if kept <= (sound or 0):
                return checkpoint
        return None

    def _iterations(self) -> list[int]:
        return checkpoint_iterations(self.files, self.trial_id).get(self.number, [])

    def _load(self, iteration: int) -> _Checkpoint | None:
        return _Checkpoint.from_bytes(self.files.read(self._key(iteration)))

    def _key(self, iteration: int) -> str:
        return checkpoint_key(self.trial_id, self.number, iteration)


def _chunk_keys(path: str, spec: ArraySpec, chain: int, block: int) -> list[str]:
    counts = [-(-size // step) for size, step in zip(spec.shape[2:], spec.chunks[2:], strict=True)]
    return [".".join(map(str, [f"{path}/c", chain, block, *at])) for at in np.ndindex(*counts)]
