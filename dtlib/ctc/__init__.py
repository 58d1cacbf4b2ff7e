"""CTC models under the same decoder and lattices as any other: see docs/ctc.md."""

__all__: list[str] = []
