from dtlib.cli.plumbing.run_sge import main

__all__ = ["main"]
