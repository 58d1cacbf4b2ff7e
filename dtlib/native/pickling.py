"""Importing this lets models, graphs, criteria and examples pickle, kernels' objects and all.

An object that serves many utterances remembers its arguments, and is built again from them. A
scorer serves one, and becomes the matrix of its scores, so that it does not drag its model along.
"""

import copyreg
from copy import copy
from typing import Any

from dtlib.native import _kernels

__all__: list[str] = []


def _rebuilt(name: str, arguments: tuple[Any, ...]) -> Any:
    return getattr(_kernels, name)(*arguments)


def _remember_arguments(name: str) -> None:
    native = getattr(_kernels, name)

    def start(self: Any, *arguments: Any) -> None:
        native.__init__(self, *arguments)
        # A graph is about to keep this object; a copy of it makes no cycle.
        self._arguments = tuple(map(copy, arguments)) if name == "HeldFst" else arguments

    def reduce(self: Any) -> tuple[Any, ...]:
        return _rebuilt, (name, self._arguments)

    setattr(
        _kernels, name, type(native)(name, (native,), {"__init__": start, "__reduce__": reduce})
    )


for _name in ("PackedGmm", "Projector", "HeldFst", "ContextHmms", "SearchGraph", "WordRules"):
    _remember_arguments(_name)
for _scorer in (_kernels.GmmScorer, _kernels.AntiScorer, _kernels.MatrixScorer):
    copyreg.pickle(_scorer, lambda scores: (_rebuilt, ("MatrixScorer", (scores.matrix(),))))
