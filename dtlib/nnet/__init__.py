"""Hybrid neural models. All but `model`, `batches` and `schedule` need PyTorch."""

__all__: list[str] = []
