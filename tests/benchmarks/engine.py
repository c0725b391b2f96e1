"""What the harness costs."""

import contextlib
import io
import shutil
import time
from pathlib import Path

from measure import last_run, measure, start_ray


def run_trivial(folder, trials):
    shutil.copy(Path(__file__).with_name("trivial.py"), folder)
    sweep, store = folder / "trivial.yaml", folder / f"trivial-{trials}"
    sweep.write_text(f"experiment: trivial:Trivial\nreplicates: {trials}\n")
    return store, measure("run", sweep, "--out", store, "--workers", 2)


def tune_seconds(folder, trials):
    from ray import tune

    start = time.monotonic()
    tuner = tune.Tuner(
        lambda config: {"value": config["replicate"]},
        param_space={"replicate": tune.grid_search(list(range(trials)))},
        tune_config=tune.TuneConfig(reuse_actors=True),
        run_config=tune.RunConfig(storage_path=str(folder), verbose=0),
    )
    with contextlib.redirect_stdout(io.StringIO()):
        tuner.fit()
    return time.monotonic() - start


def overhead(folder):
    """The time that each further trial adds, for paleosweep and for Ray Tune."""
    import ray

    few, many = (run_trivial(folder, trials)[1].seconds for trials in (1000, 101_000))
    ours = (many - few) / 100_000
    start_ray()
    tune_seconds(folder, 4)
    few, many = (tune_seconds(folder, trials) for trials in (20, 320))
    ray.shutdown()
    theirs = (many - few) / 300
    yield f"paleosweep {1000 * ours:.3f} ms a trial, Ray Tune {1000 * theirs:.0f} ms"
    yield f"ratio {ours / theirs:.4f}"


def growth(folder):
    """From 10,000 to 100,000 trivial trials."""
    for trials in (1000, 10_000, 30_000, 100_000):
        store, whole = run_trivial(folder, trials)
        timings, resumed = last_run(store), measure("resume", store)
        working = timings["end_time"] - timings["first_job_time"]
        yield (
            f"{trials:>7,} trials: {whole.seconds:.1f} s, {working:.2f} s of it after start-up "
            f"({1e6 * working / trials:.0f} us a trial, driver "
            f"{1e6 * timings['driver_cpu_seconds'] / trials:.0f} us); "
            f"driver {whole.driver_bytes / 1e9:.2f} GB; resume {resumed.seconds:.1f} s"
        )


def workers(folder):
    """`european-twins` on one worker and on two."""
    seconds = []
    for count in (1, 2):
        store = folder / f"twins-{count}"
        whole = measure("run", "european-twins", "--out", store, "--workers", count)
        timings = last_run(store)
        working = timings["end_time"] - timings["first_job_time"]
        seconds.append(whole.seconds)
        yield (
            f"{count} workers: {whole.seconds:.0f} s, {working:.0f} s of it after start-up; "
            f"actors busy {timings['busy_seconds'] / (count * working):.1%}; "
            f"driver {timings['driver_cpu_seconds']:.2f} CPU s "
            f"for {timings['busy_seconds']:.0f} s of work; "
            f"{whole.all_bytes / 1e9:.1f} GB in all"
        )
        shutil.rmtree(store)
    yield f"speed-up {seconds[0] / seconds[1]:.2f}, start-up included"
