"""Keeping what a file holds in single precision, until something asks for it in double.

A large model is most of a tool's memory, and scoring, summing and updating need only a block of it
at a time.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias, TypeVar

from numpy.typing import NDArray

from dtlib.types import Features, Floats

__all__: list[str] = []

_T = TypeVar("_T")
Pair: TypeAlias = tuple[Features, Features]
_BLOCK = 512  # rows at a time, so that the temporaries stay in the cache


def blocks(num_rows: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, num_rows, _BLOCK)]


class _Plain:
    pass


_state: Callable[[object], dict[str, Any]] = vars(_Plain)["__dict__"].__get__
"""An object's attributes as they stand."""


class kept(cached_property[_T]):  # noqa: N801
    """A cached property of a `Narrow`, which leaves it narrow."""

    if not TYPE_CHECKING:  # the types are the base's

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return _state(instance).setdefault(self.attrname, self.func(instance))


class Narrow(_Plain):
    """For a frozen dataclass. Its two matrices appear when either is first used."""

    _MATRICES: ClassVar[tuple[str, str]]

    @staticmethod
    def _widened(first: Features, second: Features) -> tuple[Floats, Floats]:
        raise NotImplementedError

    @classmethod
    def _of_narrow(cls, narrow: Pair, **others: object) -> Self:
        """Nothing is checked."""
        made = object.__new__(cls)
        _state(made).update(others, _narrow=narrow)
        return made

    @property
    def _stored(self) -> Pair | None:
        """The narrow matrices, unless the wide ones have taken their place."""
        return _state(self).get("_narrow")

    @property
    def _held(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Whichever there are."""
        return self._stored or (getattr(self, self._MATRICES[0]), getattr(self, self._MATRICES[1]))

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._held[0].shape

    def _wide(self, rows: slice) -> tuple[Floats, Floats]:
        """Some rows of the two matrices, which need not appear for this."""
        if narrow := self._stored:
            return self._widened(narrow[0][rows], narrow[1][rows])
        return getattr(self, self._MATRICES[0])[rows], getattr(self, self._MATRICES[1])[rows]

    def _widen(self) -> None:
        if narrow := self._stored:
            for key, matrix in zip(self._MATRICES, self._widened(*narrow), strict=True):
                _state(self).setdefault(key, matrix)  # another thread may have been first
            _state(self).pop("_narrow", None)

    if not TYPE_CHECKING:  # or any name would pass as an attribute

        def __getattr__(self, name: str) -> Any:
            if name in self._MATRICES:
                self._widen()
            return object.__getattribute__(self, name)

        @property
        def __dict__(self) -> dict[str, Any]:
            """So that `vars` shows the fields, as of any dataclass."""
            self._widen()
            return _state(self)
