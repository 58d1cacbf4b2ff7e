"""A recogniser's folder: `recogniser.json`, and the files that it lists."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dtlib.errors import InputError, blame
from dtlib.io.fingerprints import is_graph_image
from dtlib.io.streams import _transactions, hint_for, sync
from dtlib.io.text import read_json, write_json

__all__: list[str] = []

MANIFEST = "recogniser.json"
_FORMAT, _VERSION = "dtlib-recogniser", 1
_KINDS = ("hmm", "ctc")
_OF_ANY_SIGN = ("word_penalty",)
_MAY_BE_ZERO = ("lattice_beam", "min_active", "fmllr_tau", "silence_weight")


@dataclass(frozen=True)
class Manifest:
    folder: Path
    kind: str
    settings: Mapping[str, Any]  # numbers, or the words of a choice
    files: Mapping[str, int] = field(default_factory=dict)  # with their sizes

    def number(self, name: str) -> float:
        value = self.settings.get(name)
        if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**31:
            is_allowed = name in _OF_ANY_SIGN or (value == 0 and name in _MAY_BE_ZERO)
            if value > 0 or is_allowed:
                return value
        raise InputError(f"{self.folder / MANIFEST}: key '{name}' cannot be {value!r:.40}")


def _files_in(folder: Path) -> dict[str, int]:
    paths = sorted(
        path for path in folder.rglob("*") if not (path.is_dir() or is_graph_image(path))
    )
    sizes = {path.relative_to(folder).as_posix(): path.lstat().st_size for path in paths}
    return {name: size for name, size in sizes.items() if name != MANIFEST}


def write_manifest(folder: Path, kind: str, settings: Mapping[str, Any]) -> None:
    """It lists all that the folder holds by now."""
    parts = {"kind": kind, "settings": dict(settings), "files": _files_in(folder)}
    write_json(folder / MANIFEST, {"format": _FORMAT, "version": _VERSION, **parts})


def _parse(folder: Path) -> Manifest:
    stored = read_json(folder / MANIFEST)
    with blame(folder / MANIFEST):
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            raise InputError("not a file that export-recogniser wrote")
        if (version := stored.get("version")) != _VERSION:
            raise InputError(f"it has format version {version!r}; this dtlib reads {_VERSION}")
        if (kind := stored.get("kind")) not in _KINDS:
            raise InputError(f"key 'kind' cannot be {kind!r:.40}")
        for key in ("settings", "files"):
            if not isinstance(stored.get(key), dict):
                raise InputError(f"key '{key}' cannot be {stored.get(key)!r:.40}")
    return Manifest(folder, kind, stored["settings"], stored["files"])


def read_manifest(name: str | Path) -> Manifest:
    """Refuses a folder that was copied only in part, or changed since."""
    folder = Path(name)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such directory{hint_for(folder)}")
    if not (folder / MANIFEST).exists():
        raise InputError(f"{folder}: it has no {MANIFEST}; export-recogniser makes a recogniser")
    manifest = _parse(folder)
    for file, size in manifest.files.items():
        if not (path := folder / file).is_file():
            raise InputError(f"{path}: no such file; was the recogniser copied only in part?")
        if (found := path.stat().st_size) != size:
            raise InputError(f"{path}: it has {found} bytes, but had {size} when it was exported")
    return manifest


def _check_replaceable(folder: Path) -> None:
    if not os.path.lexists(folder):
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: it exists, and is not a directory")
    listed = _parse(folder).files if (folder / MANIFEST).exists() else {}
    if foreign := sorted(_files_in(folder).keys() - listed.keys()):
        raise InputError(
            f"{folder}: it holds {foreign[0]}, which is no part of a recogniser; "
            "give a new directory"
        )


@contextmanager
def _unheld() -> Iterator[None]:
    """Files appear as they are closed, though the caller's transaction would hold them back."""
    outer, _transactions[:] = _transactions[:], []
    try:
        yield
    finally:
        _transactions[:] = outer


@contextmanager
def new_folder(name: str | Path) -> Iterator[Path]:
    """A draft, which becomes the folder if no error is raised. Only a recogniser is replaced."""
    _check_replaceable(Path(name))
    folder = Path(os.path.realpath(name))
    draft, old = (folder.with_name(f".{folder.name}.{os.urandom(4).hex()}.tmp") for _ in "ab")
    draft.mkdir(parents=True)
    try:
        with _unheld():
            yield draft
        for path in (*draft.rglob("*"), draft):
            sync(str(path))
        _check_replaceable(folder)
        if folder.exists():
            folder.rename(old)
        draft.rename(folder)
        sync(str(folder.parent))
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        for path in (draft, old):
            shutil.rmtree(path, ignore_errors=True)
