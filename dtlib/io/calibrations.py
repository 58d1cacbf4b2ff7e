"""The file of a calibration of word confidences: JSON."""

from dtlib.errors import InputError, blame
from dtlib.io.streams import Name
from dtlib.io.text import read_json, write_json
from dtlib.scoring.calibration import Calibration

__all__ = ["read_calibration", "write_calibration"]

_FORMAT, _VERSION = "dtlib-calibration", 1


def write_calibration(name: Name, calibration: Calibration) -> None:
    fields = vars(calibration) | {"weights": dict(calibration.weights)}
    write_json(name, {"format": _FORMAT, "version": _VERSION, **fields})


def _number(holder: dict[str, object], key: str) -> float:
    value = holder.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e100:
        raise InputError(f"key '{key}': expected a number but found {value!r:.40}")
    return float(value)


def read_calibration(name: Name) -> Calibration:
    stored = read_json(name)
    with blame(name):
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            raise InputError("not a calibration of confidences")
        if (version := stored.get("version")) != _VERSION:
            raise InputError(f"it has format version {version!r}; this reads {_VERSION}")
        if not isinstance(weights := stored.get("weights"), dict):
            raise InputError(f"key 'weights': expected an object but found {weights!r:.40}")
        scales = (_number(stored, key) for key in ("acoustic_scale", "lm_scale", "word_penalty"))
        return Calibration({cue: _number(weights, cue) for cue in weights}, *scales)
