"""Make a monophone tree, and a model whose every pdf is the Gaussian of all frames."""

import numpy as np

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.tool import COUNT, arguments, option, tool
from dtlib.errors import InputError
from dtlib.gmm.initial import frame_sums, single_gaussians
from dtlib.hmm.clustering import monophone_tree
from dtlib.io.encoding import write_object
from dtlib.io.lang import LangDirectory
from dtlib.io.models import GMM_MODEL
from dtlib.io.trees import TREE
from dtlib.pipeline.inputs import FeatureOptions, Share


@tool
@option("--max-frames", 100_000, "Stop reading after this many frames.", COUNT)
@feature_options
@share_options
@arguments("LANG", "FEATS", "TREE-OUT", "MODEL-OUT")
def main(
    lang: str,
    feats: str,
    tree_out: str,
    model_out: str,
    max_frames: int,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Make the model that monophone training starts from.

    \b
    Example:
      flat-start --feature-dir=exp/mono data/lang data/train exp/mono/tree exp/mono/0.mdl
    """
    directory, tally = LangDirectory(lang), share.tally(feats)
    tree = monophone_tree(directory.topology, directory.phone_sets("sets"))
    total = None
    with feature_options.open(feats, model_out) as source:
        for key, features in share.features(source, tally):
            sums = frame_sums(features).sum(axis=0)
            if total is not None and len(total) != len(sums):
                raise InputError(
                    f"{source.name}: key '{key}': found dimension {len(sums) // 2} "
                    f"after {len(total) // 2}"
                )
            total = sums if total is None else total + sums
            tally.use(key, frames=len(features))
            if total[0] >= max_frames:
                break
    tally.finish()
    if total is None:
        raise InputError(f"{feats}: this job has no features")
    model = single_gaussians(tree, directory.topology, np.tile(total, (tree.num_pdfs, 1)))
    write_object(tree_out, TREE, tree)
    write_object(model_out, GMM_MODEL, model)
