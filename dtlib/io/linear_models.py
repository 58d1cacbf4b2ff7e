"""The file of a discriminative language model: JSON, with a line for each weight."""

import math
from typing import Any

from dtlib.dlm.features import FeatureSet
from dtlib.dlm.model import LinearModel
from dtlib.errors import InputError
from dtlib.io.streams import Name
from dtlib.io.text import read_json, write_json

__all__ = ["read_linear_model", "write_linear_model"]

_FORMAT, _VERSION = "dtlib-dlm", 1


def write_linear_model(name: Name, model: LinearModel) -> None:
    stored = {
        "format": _FORMAT,
        "version": _VERSION,
        "acoustic_scale": model.acoustic_scale,
        "features": vars(model.features),
        "weights": {" ".join(feature): model.weights[feature] for feature in sorted(model.weights)},
    }
    write_json(name, stored)


def _like(example: object, value: Any, name: str) -> Any:
    """`value` as the type of `example`."""
    if isinstance(example, float):
        if type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value):
            return float(value)
    elif isinstance(example, tuple):
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            return tuple(value)
    elif type(value) is type(example) and not (isinstance(value, int) and value < 0):
        return value
    raise InputError(f"'{name}' cannot be {repr(value)[:40]}")


def read_linear_model(name: Name) -> LinearModel:
    stored = read_json(name)
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise InputError(f"{name}: not a model that dlm-train wrote")
    if (version := stored.get("version")) != _VERSION:
        raise InputError(f"{name}: the model has format version {version!r}; this reads {_VERSION}")
    try:
        given = _like({}, stored.get("features"), "features")
        features = {k: _like(v, given.get(k), k) for k, v in vars(FeatureSet()).items()}
        for table in ("subwords", "classes"):
            features[table] = {word: _like((), v, word) for word, v in features[table].items()}
        weights = _like({}, stored.get("weights"), "weights")
        return LinearModel(
            FeatureSet(**features),
            {tuple(key.split(" ")): _like(0.0, weight, key) for key, weight in weights.items()},
            _like(0.0, stored.get("acoustic_scale"), "acoustic_scale"),
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
