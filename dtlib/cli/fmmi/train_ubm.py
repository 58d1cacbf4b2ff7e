"""Fit a diagonal UBM to features."""

import numpy as np

from dtlib.cli.kit.inputs import options_before_fmpe, share_options
from dtlib.cli.kit.tool import COUNT, arguments, binary_option, log, option, tool
from dtlib.errors import InputError, blame
from dtlib.gmm.ubm import train_ubm
from dtlib.io.encoding import write_object
from dtlib.io.models import UBM
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.types import Features

_MOST_GAUSSIANS = 1000  # unless more are asked for
_SAMPLE_PER_GAUSSIAN = 500
_FRAMES_HELD = 1 << 20


@tool
@option("--num-gaussians", None, "The size.  [default: by the frames, at most 1000]", COUNT)
@option("--frames-per-gaussian", 3000, "Gives the size, by default.", COUNT)
@option("--num-iters", 5, "Iterations of EM at the full size.", COUNT)
@binary_option
@options_before_fmpe
@share_options
@arguments("FEATS", "UBM-OUT")
def main(
    feats: str,
    ubm_out: str,
    num_gaussians: int | None,
    frames_per_gaussian: int,
    num_iters: int,
    binary: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Fit one mixture to an even sample of all frames, for fmmi-init.

    \b
    Example:
      train-ubm --feature-dir=exp/tri_ali data/train final.dubm
    """
    tally, held, stride = share.tally(feats), 0, 1
    kept: list[Features] = []
    with feature_options.open(feats, "") as source:
        for key, features in share.features(source, tally):
            if kept and features.shape[1] != kept[0].shape[1]:
                found = f"found dimension {features.shape[1]} after {kept[0].shape[1]}"
                raise InputError(f"{source.name}: key '{key}': {found}")
            kept.append(features[-int(tally.totals.get("frames", 0)) % stride :: stride].copy())
            tally.use(key, frames=len(features))
            if (held := held + len(kept[-1])) > _FRAMES_HELD:
                kept = [np.concatenate(kept)[::2].copy()]
                held, stride = len(kept[0]), 2 * stride
    tally.finish()
    by_frames = round(tally.totals.get("frames", 0) / frames_per_gaussian)
    size = num_gaussians or min(max(by_frames, 1), _MOST_GAUSSIANS)
    with blame(feats):
        if not kept:
            raise InputError("this job has no frames")
        sample = np.concatenate(kept)[:: max(held // (size * _SAMPLE_PER_GAUSSIAN), 1)]
        ubm = train_ubm(sample, size, num_iters)
    write_object(ubm_out, UBM, ubm, binary)
    log(f"fitted {ubm.num_gaussians} Gaussians to {len(sample)} of the frames")
