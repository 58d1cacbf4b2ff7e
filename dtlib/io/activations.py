"""A folder of what a pretrained model's frozen layers make of a data directory's audio."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.matrices import MATRIX
from dtlib.io.specifiers import ReadSpecifier, WriteSpecifier
from dtlib.io.streams import Name
from dtlib.io.tables import KeyedTable, TableWriter, read_table
from dtlib.io.text import read_json, write_json
from dtlib.types import Features

__all__: list[str] = []

_DESCRIPTION = "activations.json"
_VERSION = 1
_TABLES = ("utt2spk", "text", "segments", "utt2uniq")


def is_cache(folder: Name) -> bool:
    return Path(folder, _DESCRIPTION).is_file()


class Cache(NamedTuple):
    """It has the data directory's tables, activations.ark, and the whole model's log_probs.ark."""

    path: Path
    top_layers: int
    frozen: str  # a checksum of the parameters beneath those layers

    @classmethod
    def read(cls, folder: Name) -> "Cache":
        if not is_cache(folder):
            raise InputError(f"{folder}: it has no {_DESCRIPTION}; make it with ctc-cache")
        name = Path(folder, _DESCRIPTION)
        match read_json(name):
            case {"version": int(version)} if version > _VERSION:
                raise InputError(f"{name}: version {version} needs a newer dtlib")
            case {"version": 1, "top_layers": int(count), "frozen": str(frozen)}:
                return cls(Path(folder), count, frozen)
        raise InputError(f"{name}: not the description of cached activations")

    @contextmanager
    def writing(
        self, data: DataDir
    ) -> Iterator[tuple[TableWriter[Features], TableWriter[Features]]]:
        """Tables for the activations and for the log-probabilities."""
        tables = {name: data.tables[name] for name in _TABLES if name in data.tables}
        DataDir(self.path, tables).write(self.path)
        with (
            TableWriter(WriteSpecifier(self.path / "activations.ark"), MATRIX) as activations,
            TableWriter(WriteSpecifier(self.path / "log_probs.ark"), MATRIX) as log_probs,
        ):
            yield activations, log_probs
        described = {"version": _VERSION, "top_layers": self.top_layers, "frozen": self.frozen}
        write_json(self.path / _DESCRIPTION, described)

    def entries(self, stem: str = "activations") -> Iterator[tuple[str, Features]]:
        return read_table(ReadSpecifier((self.path / f"{stem}.ark",)), MATRIX)

    def by_key(self) -> KeyedTable[Features]:
        return KeyedTable(ReadSpecifier((self.path / "activations.ark",)), MATRIX)
