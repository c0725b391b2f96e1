"""The modern analogue technique (MAT) and weighted averaging (WA) beside the R package rioja."""

import resource
import shutil
import subprocess
import time

import numpy as np
from threadpoolctl import threadpool_limits

from paleocore.transfer.analogues import ModernAnalogues
from paleocore.transfer.averaging import WeightedAveraging
from paleocore.validation.h_block import h_block
from paleocore.validation.splits import Fold, buffered
from paleosweep import Trial
from paleosweep.api.running import plan_sweep
from paleosweep.settings.sweep import load_sweep
from support.sweeps import first_trial

DISTANCES = [0.01, 100, 200, 400, 600, 700, 800, 850, 1000, 1500]  # kilometres
METHODS = {"MAT": ModernAnalogues(), "WA": WeightedAveraging()}
RIOJA = """
library(rioja)
read <- function(name) as.matrix(read.table(name), rownames.force = TRUE)
y <- read("amounts"); y <- y / rowSums(y); x <- read("environment")[, 1]; apart <- read("apart")
for (fit in list(MAT(y, x, k = 5, lean = FALSE), WA(y, x))) {
  start <- proc.time()[["elapsed"]]
  for (h in read("distances"))
    crossval(fit, cv.method = "h-block", h.cutoff = h, h.dist = apart, verbose = FALSE)
  cat(proc.time()[["elapsed"]] - start, "")
}
"""


def our_seconds(method, study, rows, repeats):
    """The median time of h-block cross-validation at all the distances."""
    samples = study.calibration[rows]
    seconds = []
    for _ in range(repeats + 1):  # the first call loads the compiled code
        start = time.perf_counter()
        with threadpool_limits(1):
            h_block(method, samples.amounts, samples.environment, study.sites[rows], DISTANCES)
        seconds.append(time.perf_counter() - start)
    return np.median(seconds[1:])


def whole_job_seconds(sweep, name, distances):
    """The time to plan and score a sweep's trials, with their intervals, less reading its data."""
    grid = {"model.method": [name.lower()], "validation.distance_km": distances}
    points = plan_sweep(load_sweep(sweep | {"grid": grid})).points
    start = time.perf_counter()
    with threadpool_limits(1):
        for point in points:
            for case in point.experiment.cases(point.inputs):
                point.experiment.score(Trial(point.inputs, case, 0, 0), {})
    return time.perf_counter() - start


def bootstrap_seconds(method, study, distance):
    """The time of the same folds with 100 bootstraps in each."""
    known = study.calibration
    rows = np.arange(len(known))[:, None]
    start = time.perf_counter()
    with threadpool_limits(1):
        folds = (Fold(row, buffered(row, study.sites, distance)) for row in rows)
        method.cross_predict(known.amounts, known.environment, folds, np.random.default_rng(0))
    return time.perf_counter() - start


def h_blocks(folder):
    """Ten distances on the North Atlantic set, on one core. It needs R with rioja."""
    study = first_trial("north-atlantic-h-block")[1].inputs
    rows = np.arange(len(study.calibration))
    arrays = vars(study.calibration) | {
        "apart": study.sites.distances(rows),
        "distances": DISTANCES,
    }
    for name in ("amounts", "environment", "apart", "distances"):
        np.savetxt(folder / name, arrays[name])
    if not shutil.which("Rscript"):
        yield "skipped: R is absent"
        return
    printed = subprocess.check_output(["Rscript", "-e", RIOJA], cwd=folder, text=True)
    for (name, method), theirs in zip(METHODS.items(), map(float, printed.split()), strict=True):
        ours = our_seconds(method, study, rows, 5)
        whole = whole_job_seconds(load_sweep("north-atlantic-h-block").document, name, DISTANCES)
        yield f"{name}: rioja's points take {theirs:.1f} s"
        for job, seconds in (("points", ours), ("points, intervals and scores", whole)):
            yield f"{name}: our {job} take {seconds:.3f} s, {theirs / seconds:.3g} times as fast"


def many_sites(folder):
    """Ten distances on the North American pollen, on one core. Run it alone for its memory."""
    data = {
        "assemblages": {"source": "Pollen.rda", "id": "ID2"},
        "environment": {"source": "Climate.rda", "column": "tjul"},
        "locations": {"source": "Location.rda"},
    }
    sweep = {"experiment": "transfer-cross-validation", "data": data, "model": {"method": "wa"}}
    sweep["validation"] = {"scheme": "h-block", "distance_km": 0}
    study = first_trial(sweep)[1].inputs
    for step in (2, 1):
        rows = np.arange(0, len(study.calibration), step)
        times = [f"{n} {our_seconds(m, study, rows, 1):.1f} s" for n, m in METHODS.items()]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        yield f"{len(rows):,} samples: {', '.join(times)}; the process has peaked at {peak:.2f} GB"
    for name, method in METHODS.items():
        whole, theirs = whole_job_seconds(sweep, name, [400]), bootstrap_seconds(method, study, 400)
        yield f"{name} with intervals at 400 km: {whole:.1f} s, and {theirs:.0f} s by the bootstrap"
