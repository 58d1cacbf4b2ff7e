"""Discriminative language models: linear models that rerank a recogniser's hypotheses."""

__all__: list[str] = []
