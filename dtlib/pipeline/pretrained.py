"""Running a Hugging Face CTC model over a data directory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from dtlib.errors import InputError, blame
from dtlib.io.activations import Cache, is_cache
from dtlib.io.audio import AudioSource
from dtlib.io.data import DataDir
from dtlib.io.huggingface import read_ctc_model
from dtlib.io.matrices import MATRIX
from dtlib.io.tables import TableWriter
from dtlib.pipeline.folders import indexed_output
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import warn, with_progress
from dtlib.pipeline.summaries import check_skipped
from dtlib.pipeline.tally import Tally
from dtlib.types import Features

if TYPE_CHECKING:
    from dtlib.nnet.pretrained import CtcModel, TopLayers

__all__: list[str] = []


def opened(model: CtcModel | str | Path, device: str) -> CtcModel:
    return read_ctc_model(model, device) if isinstance(model, str | Path) else model


def top_for(model: CtcModel, *caches: Cache) -> TopLayers:
    """The layers that go on from these activations."""
    from dtlib.nnet.pretrained import TopLayers

    with blame(caches[0].path):
        top = TopLayers(model, caches[0].top_layers)
    frozen = top._checksum()
    for cache in caches:
        if cache.top_layers != caches[0].top_layers:
            raise InputError(f"{cache.path}: its --top-layers differs from {caches[0].path}'s")
        if cache.frozen != frozen:
            raise InputError(f"{cache.path}: made by a model whose lower layers are not this one's")
    return top


def _heard(
    data: DataDir, channel: int, hear: Callable[[Features, int], Features], tally: Tally
) -> Iterator[tuple[str, Features]]:
    audio, recording_of = AudioSource(data), data.keys_in("wav.scp")
    keys = sorted(data.speaker_of, key=lambda key: (recording_of.get(key, ""), key))
    for key in with_progress(keys, "listening"):
        with tally.attempt(key):
            yield key, hear(*audio.read(key, channel))


@all_or_nothing()
def cache_activations(
    model: CtcModel | str | Path,
    data: str | Path,
    out: str | Path,
    *,
    top_layers: int = 1,
    channel: int = -1,
    device: str = "cpu",
    max_skipped: float = 0.1,
) -> Tally:
    """Keep in the folder `out` what goes into the model's `top_layers`, for `adapt_ctc`."""
    directory, tally = DataDir.read(data), Tally(str(data))
    directory.require("wav.scp")
    if Path(out, "wav.scp").exists() or Path(out, "feats.scp").exists():
        raise InputError(f"{out}: it is a data directory, whose tables would be replaced")
    network = opened(model, device)
    from dtlib.nnet.pretrained import TopLayers

    top = TopLayers(network, top_layers)
    if not top.split:
        warn("this model's top layers cannot run alone, so every pass will run all of it")
    with Cache(Path(out), top_layers, top._checksum()).writing(directory) as (kept, log_probs):
        for key, activations in _heard(directory, channel, top.activations, tally):
            kept.write(key, activations)
            log_probs.write(key, scores := top.log_probs(activations))
            tally.use(key, frames=len(scores))
        tally.finish()
        check_skipped(tally, max_skipped)
    return tally


def _from_cache(top: TopLayers, cache: Cache) -> Iterator[tuple[str, Features]]:
    for key, activations in cache.entries():
        yield key, top.log_probs(activations)


@all_or_nothing()
def write_log_probs(
    model: CtcModel | str | Path,
    data: str | Path,
    out: str,
    *,
    channel: int = -1,
    device: str = "cpu",
    max_skipped: float = 0.1,
) -> Tally:
    """Write the (frames, tokens) of a data directory's audio, or of its cached activations."""
    tally = Tally(str(data))
    if is_cache(data):
        cache = Cache.read(data)
        entries = _from_cache(top_for(opened(model, device), cache), cache)
    else:
        directory = DataDir.read(data, only=("wav.scp", "segments"))
        directory.require("wav.scp")
        entries = _heard(directory, channel, opened(model, device).log_probs, tally)
    with TableWriter(indexed_output(out), MATRIX) as table:
        for key, log_probs in entries:
            table.write(key, log_probs)
            tally.use(key, frames=len(log_probs))
        tally.finish()
        check_skipped(tally, max_skipped)
    return tally
