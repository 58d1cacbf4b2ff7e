"""What a directory of lattices records of how to use them, and of their confidences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from dtlib.errors import InputError, blame
from dtlib.io.origins import numbered
from dtlib.io.streams import Name
from dtlib.io.text import read_json, write_json
from dtlib.scoring.confidence import Bin, Reliability
from dtlib.scoring.experiments import Confidences
from dtlib.scoring.results import Tuning
from dtlib.scoring.rules import Rules

__all__: list[str] = []

_VERSION = 1


def _versioned(path: Path) -> dict[str, Any]:
    stored = read_json(path)
    version = stored.get("version") if isinstance(stored, dict) else None
    if version != _VERSION:
        raise InputError(f"{path}: it has format version {version!r}; this reads {_VERSION}")
    return dict(stored)


def _tuning(entry: Mapping[str, Any], chosen_on: object) -> Tuning:
    weight, penalty = float(entry["lm_weight"]), float(entry["word_penalty"])
    if not (0 < weight < 1e100 and abs(penalty) < 1e100):
        raise ValueError
    return Tuning(weight, penalty, None if chosen_on is None else str(chosen_on))


def read_setting(folder: Path) -> Tuning | None:
    """The setting at which to use a scored directory: that of its result, unless that flatters."""
    path = folder / "score.json"
    if not path.exists():
        return None
    score = read_json(path)
    try:
        chosen_on = score.get("chosen_on")
        steadier = chosen_on == "these utterances" and "recommended" in score
        return _tuning(score["recommended"] if steadier else score, chosen_on)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: it gives no LM weight and word penalty") from None


def read_rules(folder: Path | None) -> Rules:
    """Those by which a directory was scored."""
    if folder is None or not (path := folder / "score.json").exists():
        return Rules()
    score = read_json(path)
    try:
        rules = Rules(**score.get("rules", {}) if isinstance(score, dict) else {})
        rules.apply(["word"])
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{path}: key 'rules': {error}") from None
    return rules


@dataclass(frozen=True)
class Combination:
    """A `combination.json`: how each system was scaled and weighted."""

    lattices: Sequence[str]
    tunings: Sequence[Tuning]
    weights: Sequence[float]
    word_aligned: bool

    def write(self, name: Name) -> None:
        systems = [
            {"lattices": source, **asdict(tuning), "weight": weight}
            for source, tuning, weight in zip(
                self.lattices, self.tunings, self.weights, strict=True
            )
        ]
        write_json(
            name, {"version": _VERSION, "word_aligned": self.word_aligned, "systems": systems}
        )

    @classmethod
    def of(cls, folder: Path | None) -> Combination | None:
        if folder is None or not (path := folder / "combination.json").exists():
            return None
        stored = _versioned(path)
        try:
            systems = stored["systems"]
            return cls(
                [str(system["lattices"]) for system in systems],
                [_tuning(system, system["chosen_on"]) for system in systems],
                [float(system["weight"]) for system in systems],
                stored["word_aligned"] is True,
            )
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path}: not a file that combine-lattices wrote") from None


def _lattice_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in numbered(folder, "lat").values())


def write_confidences(name: Name, confidences: Confidences, lattices: Path | None) -> None:
    stored = {"version": _VERSION, **asdict(confidences)}
    for kind in ("raw", "calibrated"):
        if found := getattr(confidences, kind):
            stored[kind] = {"calibration_error": found.calibration_error, **asdict(found)}
    write_json(name, stored | {"lattice_bytes": lattices and _lattice_bytes(lattices)})


def _reliability(entry: Mapping[str, Any]) -> Reliability:
    bins = [
        Bin(int(b["words"]), float(b["confidence"]), float(b["accuracy"])) for b in entry["bins"]
    ]
    return Reliability(bins, None if entry["nce"] is None else float(entry["nce"]))


def read_confidences(folder: Path) -> Confidences | None:
    """Its `confidences.json`, unless the lattices have been replaced since."""
    if not (path := folder / "confidences.json").exists():
        return None
    stored, size = _versioned(path), _lattice_bytes(folder)
    if size and stored.get("lattice_bytes") not in (None, size):
        return None
    with blame(path):
        try:
            calibrated = stored["calibrated"] and _reliability(stored["calibrated"])
            return Confidences(_reliability(stored["raw"]), calibrated, stored["calibrated_on"])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("not a file that mbr-decode wrote") from None
