from dtlib.pipeline.supervision import read_graph

__all__ = ["read_graph"]
