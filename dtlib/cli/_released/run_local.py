from dtlib.cli.plumbing.run_local import main

__all__ = ["main"]
