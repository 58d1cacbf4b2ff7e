"""The settings of a front end as a file of options: Kaldi's `mfcc.conf`, and our `mfcc_opts`."""

import math
from dataclasses import fields
from pathlib import Path
from typing import Any

from dtlib.errors import InputError
from dtlib.features.mfcc import Mfcc
from dtlib.io.streams import Name
from dtlib.io.text import parse_boolean, read_options, write_lines

__all__: list[str] = []

# These change no feature, and the next few none at these values.
_WITHOUT_EFFECT = (
    *("vtln-low", "vtln-high", "max-feature-vectors", "verbose", "debug-mel", "print-args"),
    *("channel", "compress"),
)
_USUAL = {
    "vtln-warp": ("1", "1.0"),
    "min-duration": ("0", "0.0"),
    "subtract-mean": ("false",),
    "output-format": ("kaldi",),
}


def record_beside(archive: str) -> Path:
    """Where the settings of an archive's features stand, so that any subset leads to them."""
    return Path(archive.removesuffix(".ark") + ".mfcc_opts")


def write_mfcc_options(name: Name, mfcc: Mfcc) -> None:
    """Every setting, so that the file does not depend on the defaults of a release."""
    values = {field.name.replace("_", "-"): getattr(mfcc, field.name) for field in fields(Mfcc)}
    write_lines(name, (f"--{option}={str(value).lower()}" for option, value in values.items()))


def read_mfcc_options(name: Name) -> dict[str, Any]:
    """The arguments of `Mfcc` that the file sets."""
    kinds: dict[str, Any] = {field.name: type(field.default) for field in fields(Mfcc)}
    settings = {}
    for option, text in read_options(name):
        if option in _WITHOUT_EFFECT or text in _USUAL.get(option, ()):
            continue
        if (kind := kinds.get(setting := option.replace("-", "_"))) is None:
            raise InputError(f"{name}: --{option} is not supported; see make-mfcc --help")
        try:
            value = parse_boolean(text or "") if kind is bool else kind(text or "")
            if kind is float and not math.isfinite(value):
                raise ValueError
        except ValueError:
            raise InputError(f"{name}: '{text}' is not a valid value of --{option}") from None
        settings[setting] = value
    return settings
