"""The file of a discriminative language model: JSON, with a line for each weight."""

import json
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from dtlib.dlm.casing import CASES, PLAIN_CASES
from dtlib.dlm.features import Feature, FeatureSet
from dtlib.dlm.model import LinearModel
from dtlib.dlm.other_models import CAUSAL, KINDS, ScoreSource
from dtlib.errors import InputError
from dtlib.io.streams import Name
from dtlib.io.text import read_json, write_lines

__all__ = ["read_linear_model", "write_linear_model"]

_FORMAT, _VERSION = "dtlib-dlm", 2  # version 1 has no sources, and is written if there are none


def _spelt(weights: Mapping[Feature, float]) -> dict[str, float]:
    spelt = dict(zip(map(" ".join, weights), weights.values(), strict=True))
    return {name: spelt[name] for name in sorted(spelt)}


def write_linear_model(name: Name, model: LinearModel) -> None:
    sources = {k: vars(v) | {"estimate": _spelt(v.estimate)} for k, v in model.sources.items()}
    stored = {
        "format": _FORMAT,
        "version": _VERSION if sources else 1,
        "acoustic_scale": model.acoustic_scale,
        "features": vars(model.features),
        **({"sources": sources} if sources else {}),
    }
    # There may be millions of weights, and with an indent the encoder is five times as slow.
    encode = partial(json.dumps, ensure_ascii=False, allow_nan=False)
    weights = encode(_spelt(model.weights), separators=(",\n  ", ": "))[1:-1]
    head = encode(stored, indent=1).removesuffix("\n}")
    write_lines(name, [f"{head},", ' "weights": {', f"  {weights}", " }", "}"])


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


def _weights(value: Any, name: str) -> dict[Feature, float]:
    entries = _like({}, value, name).items()
    return {tuple(key.split(" ")): _like(0.0, weight, key) for key, weight in entries}


def _source(value: Any, name: str) -> ScoreSource:
    given = _like({}, value, name)
    kind, place, case, identity = (
        _like("", given.get(key), key) for key in ("kind", "source", "case", "identity")
    )
    if kind not in KINDS or case not in (CASES if kind == CAUSAL else PLAIN_CASES):
        raise InputError(f"'{name}' cannot be of the kind '{kind}' with the case '{case}'")
    estimate = _weights(given.get("estimate"), "estimate")
    return ScoreSource(
        kind, place, case, identity, estimate, _like(0.0, given.get("spread"), "spread")
    )


def read_linear_model(name: Name) -> LinearModel:
    stored = read_json(name)
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise InputError(f"{name}: not a model that dlm-train wrote")
    if (version := stored.get("version")) not in (1, _VERSION):
        raise InputError(
            f"{name}: the model has format version {version!r}; this reads 1 and {_VERSION}"
        )
    try:
        given = _like({}, stored.get("features"), "features")
        features = {k: _like(v, given.get(k), k) for k, v in vars(FeatureSet()).items()}
        for table in ("subwords", "classes"):
            features[table] = {word: _like((), v, word) for word, v in features[table].items()}
        sources = _like({}, stored.get("sources", {}), "sources")
        return LinearModel(
            FeatureSet(**features),
            _weights(stored.get("weights"), "weights"),
            _like(0.0, stored.get("acoustic_scale"), "acoustic_scale"),
            {score: _source(source, score) for score, source in sources.items()},
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
