from dtlib.cli.plumbing.run_slurm import main

__all__ = ["main"]
