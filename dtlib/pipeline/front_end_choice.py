"""Telling Kaldi's features from our default ones, which the same `mfcc.conf` may describe."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from dtlib.errors import InputError, blame
from dtlib.features.mfcc import Mfcc
from dtlib.io.streams import Input, split_offset
from dtlib.io.text import read_lines, split_key
from dtlib.pipeline.messages import log, warn

__all__: list[str] = []

_ADVICE = "a model that Kaldi trained needs --front-end kaldi"


def front_end_with(settings: Mapping[str, Any]) -> Mfcc:
    """Unless the settings name a front end, the default one or, if only it can serve, Kaldi's."""
    settings = {f.name: settings[f.name] for f in fields(Mfcc) if f.name in settings}
    try:
        return Mfcc(**settings)
    except InputError:
        if "front_end" in settings:
            raise
    mfcc = Mfcc(front_end="kaldi", **settings)
    log("using Kaldi's front end, since python_speech_features cannot meet these settings")
    return mfcc


def recorded_front_end(data: Path) -> str | None:
    """What `make_mfcc.sh` last used for a data directory, if it has run there."""
    if (data / "front_end").is_file():
        return "kaldi" if b"kaldi" in (data / "front_end").read_bytes() else "psf"
    return "psf" if (data / "provenance/make_mfcc.json").exists() else None


def trained_by_kaldi(folder: Path) -> bool:
    """Kaldi leaves its Gaussians' counts or its options beside a model, and no provenance."""
    marks = "final.occs", "num_jobs", "conf/mfcc.conf", "../conf/model.conf"
    return (
        os.path.exists(folder / "final.mdl")
        and not os.path.exists(folder / "provenance")
        and any(os.path.exists(folder / mark) for mark in marks)
    )


def _signs_of_kaldi(data: Path, recipe: Path) -> Iterator[str]:
    for folder in (recipe, recipe / "am", *sorted(recipe.glob("exp/*"))):
        if trained_by_kaldi(folder):
            yield f"Kaldi trained {folder / 'final.mdl'}"
    if (recipe / "utils/parse_options.sh").exists():
        yield f"{recipe} is a recipe of Kaldi's"
    if (data / "conf/mfcc.conf").exists():
        yield f"Kaldi made the features of {data}"


def _has_our_storage(data: Path) -> bool:
    """Kaldi stores 16 bits a value only for eight frames or fewer."""
    with suppress(InputError, StopIteration):
        path, offset = split_offset(split_key(next(read_lines(data / "feats.scp"))[1])[1])
        with Input(Path(path)) as stream:
            stream.seek(offset or 0)
            start = stream.read(18)
        return start.startswith(b"\0BCM2 ") and int.from_bytes(start[14:], "little") > 8
    return False


def _guess(data: Path, config: str | None) -> str:
    if earlier := recorded_front_end(data):
        log(f"using the front end '{earlier}', as {data} did before; --front-end changes it")
        return earlier
    recipe = Path(os.path.abspath(config)).parent.parent if config else Path.cwd()
    folders = sorted({*data.resolve().parent.glob("*"), *recipe.glob("data/*")})
    nearby = [folder for folder in folders if os.access(folder, os.X_OK)]
    recorded = {recorded_front_end(folder): folder for folder in nearby}
    if (sign := next(_signs_of_kaldi(data, recipe), None)) is None:
        if "kaldi" in recorded:
            warn(f"using the front end 'psf', although {recorded['kaldi']} has Kaldi's; {_ADVICE}")
        else:
            log(f"using the front end 'psf'; {_ADVICE}")
        return "psf"
    other = recorded.get("psf")
    if other is None and "kaldi" not in recorded:  # or they may be subsets of that one
        other = next(filter(_has_our_storage, nearby), None)
    if other is not None:
        warn(f"using the front end 'psf', as {other} did, although {sign}; {_ADVICE}")
        return "psf"
    log(f"using Kaldi's front end, since {sign}; --front-end changes it")
    return "kaldi"


def choose_front_end(
    data: str, config: str | None, settings: Mapping[str, Any], asked: str | None = None
) -> str:
    """The front end for a data directory, given the `settings` that the file `config` holds."""
    with blame(config or data):
        chosen = front_end_with({**settings, "front_end": asked} if asked else settings).front_end
    if chosen == "psf" and not asked and "front_end" not in settings:
        chosen = _guess(Path(data), config)
    for name in ("spk2warp", "utt2warp"):
        if (path := Path(data, name)).exists():
            warn(f"{path} is not applied, as it would be by Kaldi: there is no VTLN")
    return chosen
