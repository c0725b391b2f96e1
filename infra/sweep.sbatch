#!/usr/bin/env bash
# Usage: sbatch infra/sweep.sbatch SWEEP OUT [OPTION...]
# OUT must be on a file system that all nodes share, and the options are those of `paleosweep run`.
# Submit from an environment that has paleosweep on its PATH. See docs/slurm.md.
#SBATCH --job-name=paleosweep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=08:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
trap '' USR1 # until paleosweep listens for it
set -euo pipefail

sweep=${1:?name a sweep} out=${2:?name a shared folder for the results}
exec paleosweep run "$sweep" --slurm-job --out "$out" "${@:3}"
