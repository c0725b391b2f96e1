"""Running a sweep as a SLURM job, on a Ray cluster that lives as long as the allocation."""
