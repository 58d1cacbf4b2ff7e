from dtlib.pipeline.inputs import Share

__all__ = ["Share"]
