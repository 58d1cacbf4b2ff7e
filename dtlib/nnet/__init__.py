"""Hybrid neural models. `model`, `batches` and `schedule` need only NumPy; the rest needs PyTorch."""

__all__: list[str] = []
