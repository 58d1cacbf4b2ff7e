from dtlib.pipeline.tally import Tally

__all__ = ["Tally"]
