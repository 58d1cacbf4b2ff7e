from dtlib.pipeline.hypotheses import Sources

__all__ = ["Sources"]
