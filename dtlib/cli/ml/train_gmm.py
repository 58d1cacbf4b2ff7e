"""Run many iterations of ML training in one process."""

import re
from collections.abc import Iterator
from dataclasses import replace

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import tree_option
from dtlib.cli.kit.tool import Parsed, arguments, binary_option, bundle, log, option, tool
from dtlib.cli.ml._options import ml_options, occs_option
from dtlib.gmm.ml import MlOptions, merged, ml_update
from dtlib.io.encoding import read_object, write_object
from dtlib.io.models import GMM_MODEL
from dtlib.pipeline.acoustics import Acoustics
from dtlib.pipeline.examples import aligned_features
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.ml import METHODS, Expectation, save_occs
from dtlib.pipeline.supervision import Supervision
from dtlib.pipeline.tally import Tally
from dtlib.types import Features

_CACHED_BYTES = 1 << 30  # features beyond this are read again on each iteration


def _parse_plan(text: str) -> list[tuple[str, int]]:
    steps = [re.fullmatch(rf"({'|'.join(METHODS)})(?::(\d+))?", step) for step in text.split(",")]
    if not all(steps):
        raise ValueError(f"expected METHOD[:GAUSSIANS],... with methods {', '.join(METHODS)}")
    return [(step[1], int(step[2] or 0)) for step in steps if step]


@tool
@option("--plan", "viterbi", "Each iteration's method and size.", Parsed("PLAN", _parse_plan))
@option("--ali", None, "The alignments that a first `fixed` iteration uses.", metavar="RSPEC")
@option("--merge-first", False, "Start from one Gaussian for each pdf.")
@ml_options
@occs_option
@tree_option
@binary_option
@feature_options
@share_options
@arguments("MODEL", "LANG", "FEATS", "TEXT", "MODEL-OUT")
@bundle("supervision", Supervision)
def main(
    supervision: Supervision,
    feats: str,
    model_out: str,
    plan: list[tuple[str, int]],
    ali: str | None,
    merge_first: bool,
    options: MlOptions,
    write_occs: str | None,
    binary: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Do what acc-stats-ml and ml-update do in turn, without starting a process for each.

    An iteration aligns by baum-welch or viterbi, or keeps the last alignments (fixed), and then
    splits up to the number of Gaussians after its colon.

    \b
    Example:
      train-gmm --plan=baum-welch,viterbi:300,fixed:500,viterbi 0.mdl data/lang data/train \\
        data/train/text final.mdl
    """
    model, expectation = read_object(supervision.model, GMM_MODEL), Expectation(supervision)
    if merge_first:
        model = replace(model, gmm=merged(model.gmm))
    cache: dict[str, Features | None] = {}
    with Acoustics(model, supervision.model, feats, feature_options) as acoustics:
        reading, room = share.tally(feats), _CACHED_BYTES
        for key, features in acoustics.utterances(share, reading):
            room -= features.nbytes
            cache[key] = features if room > 0 else None
        if ali is not None:
            given = aligned_features(acoustics.source, model.transitions, share, share.tally(ali))
            expectation.alignments = {key: alignment for key, _, alignment in given}

        def utterances() -> Iterator[tuple[str, Features]]:
            for key, features in cache.items():
                yield key, acoustics.features(key) if features is None else features

        for iteration, (method, mix_up) in enumerate(plan, 1):
            tally = share.tally(feats) if iteration == len(plan) else Tally(feats)
            tally.skipped |= reading.skipped
            stats = expectation(model, method, utterances(), tally)
            log(f"pass {iteration} of {len(plan)}: {method}, {model.gmm.num_gaussians} Gaussians")
            tally.finish()
            previous, model = model, ml_update(model, stats, options, mix_up)
    save_occs(write_occs, previous, stats)
    write_object(model_out, GMM_MODEL, model, binary)
