"""Scores of sentences, kept on disk between runs because a neural model is slow to give them."""

import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

__all__: list[str] = []

_FILE = "lm-scores.1.sqlite"  # the number changes whenever a sentence would get another score
_TABLE = (
    "CREATE TABLE IF NOT EXISTS scores "
    "(model TEXT, sentence TEXT, score REAL NOT NULL, PRIMARY KEY (model, sentence)) WITHOUT ROWID"
)


def usual_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("DTLIB_CACHE") or Path(home, "dtlib"))


class ScoreCache:
    """One model's scores, which processes may share. A failure is only told to `warn`."""

    def __init__(self, folder: str | Path, model: str, warn: Callable[[str], None]) -> None:
        self._path, self._model, self._warn = Path(folder, _FILE), model, warn
        self._works = True

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            self._works = False
            self._warn(f"{self._path}: scores will not be cached: {error}")

    def _open(self) -> closing[sqlite3.Connection]:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        return closing(sqlite3.connect(self._path, timeout=60))

    def get(self, sentences: Iterable[str]) -> dict[str, float]:
        """Those that it has."""
        found = {}
        query = "SELECT score FROM scores WHERE model = ? AND sentence = ?"
        if self._works:
            with self._guarded(), self._open() as database:
                database.execute(_TABLE)
                for sentence in sentences:
                    if row := database.execute(query, (self._model, sentence)).fetchone():
                        found[sentence] = row[0]
        return found

    def put(self, scores: Mapping[str, float]) -> None:
        rows = ((self._model, sentence, score) for sentence, score in scores.items())
        if self._works and scores:
            with self._guarded(), self._open() as database, database:
                database.execute(_TABLE)
                database.executemany("INSERT OR IGNORE INTO scores VALUES (?, ?, ?)", rows)
