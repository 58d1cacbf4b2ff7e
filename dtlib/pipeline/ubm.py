"""Fitting a diagonal UBM to features."""

from dataclasses import replace

import numpy as np

from dtlib.errors import InputError, blame
from dtlib.gmm.model import Gmm
from dtlib.gmm.ubm import train_ubm
from dtlib.pipeline.corpus import IN_MEMORY, Corpus
from dtlib.pipeline.messages import log
from dtlib.pipeline.tally import Tally
from dtlib.types import Features

__all__: list[str] = []


_MOST_GAUSSIANS = 1000  # unless more are asked for
_SPARING = 7  # five hours then get 200 Gaussians; with 600, fMMI learns the training speakers
_SAMPLE_PER_GAUSSIAN = 500
_FRAMES_HELD = 1 << 20


def fit_ubm(
    corpus: Corpus,
    *,
    num_gaussians: int | None = None,
    frames_per_gaussian: int = 3000,
    num_iters: int = 5,
    sparing: bool = False,
) -> tuple[Gmm, Tally]:
    """One mixture for an even sample of the frames, as they are before any fMPE transform.

    With `sparing`, the default size grows only as the square root of a large number of frames.
    """
    tally, held, stride = corpus._tally("feats"), 0, 1
    kept: list[Features] = []
    with replace(corpus, fmpe="")._open_features(IN_MEMORY) as source:
        for key, features in corpus._share.features(source, tally):
            if kept and features.shape[1] != kept[0].shape[1]:
                found = f"found dimension {features.shape[1]} after {kept[0].shape[1]}"
                raise InputError(f"{source.name}: key '{key}': {found}")
            kept.append(features[-int(tally.totals.get("frames", 0)) % stride :: stride].copy())
            tally.use(key, frames=len(features))
            if (held := held + len(kept[-1])) > _FRAMES_HELD:
                kept = [np.concatenate(kept)[::2].copy()]
                held, stride = len(kept[0]), 2 * stride
    tally.finish()
    frames = tally.totals.get("frames", 0)
    by_frames = round(frames / max(frames_per_gaussian, sparing * _SPARING * frames**0.5))
    size = num_gaussians or min(max(by_frames, 1), _MOST_GAUSSIANS)
    with blame(tally.source):
        if not kept:
            raise InputError("this job has no frames")
        sample = np.concatenate(kept)[:: max(held // (size * _SAMPLE_PER_GAUSSIAN), 1)]
        ubm = train_ubm(sample, size, num_iters)
    log(f"fitted {ubm.num_gaussians} Gaussians to {len(sample)} of the frames")
    return ubm, tally
