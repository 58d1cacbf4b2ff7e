"""A second of noise, and data directories of recordings."""

import numpy as np

from dtlib.io.data import DataDir

NOISE = (np.random.default_rng(0).integers(-100, 100, 16000) * 256).astype(np.int16)


def directory_of(path, recordings, **tables):
    keys = tables.get("segments", recordings)
    data = DataDir(path, {"wav.scp": recordings, "utt2spk": {k: k[0] for k in keys}, **tables})
    data.write(path)
    return data
