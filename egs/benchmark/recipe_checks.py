"""Whether the two sides of recipe.py reached the same result. Each check takes ours, then Kaldi's.

The two train apart, and split their Gaussians at random, so their models are alike but not equal.
"""

import subprocess
from typing import NamedTuple

import numpy as np

from dtlib.io.encoding import read_object
from dtlib.io.features import FeatureSource
from dtlib.io.fsts import FST
from dtlib.io.jobs import read_share
from dtlib.io.lattices import LATTICE
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.text import read_symbols, read_transcripts
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.wer import count_errors


class Verdict(NamedTuple):
    agree: bool
    text: str


def features(*sides):
    """Both are stored with loss: Kaldi's in one byte a value."""
    found = []
    for side in sides:
        with FeatureSource(f"scp:{side}/data/test/feats.scp") as source:
            found.append(np.concatenate([source[key] for key in source.keys()]))  # noqa: SIM118
    apart = np.linalg.norm(found[0] - found[1]) / np.linalg.norm(found[1])
    return Verdict(bool(apart < 0.02), f"values {apart:.1%} apart")


def alignments(system):
    """The models have about as many Gaussians, and give most frames the same phone."""

    def read(side):
        folder = side / "exp" / system
        model, symbols = read_object(folder / "final.mdl", GMM_MODEL), folder / "phones.txt"
        names = {number: name.split("_")[0] for name, number in read_symbols(symbols).items()}
        phone = np.array([names[number] for number in model.transitions.phone.tolist()])
        return model.gmm, {k: phone[ids] for k, ids in read_share(str(folder), "ali", INTEGERS)}

    def check(*sides):
        (ours, a), (theirs, b) = map(read, sides)
        same = sum((a[key] == b[key]).sum() for key in a.keys() & b.keys())
        share = same / sum(map(len, b.values()))
        sizes = ours.num_gaussians, theirs.num_gaussians
        return Verdict(
            bool(share > 0.75 and sizes[0] > 0.9 * sizes[1]),
            f"{share:.0%} of frames have the same phone; {sizes[0]} and {sizes[1]} Gaussians",
        )

    return check


def depths(*sides):
    """Thinner lattices would be quicker to make and to train on."""
    found = []
    for side in sides:
        lattices = read_share(str(side / "exp/sat_denlats"), "lat", LATTICE)
        arcs, frames = np.sum([(len(x.transition_ids), x.num_frames) for _, x in lattices], axis=0)
        found.append(arcs / frames)
    return Verdict(bool(found[0] > 0.9 * found[1]), "{:.1f} and {:.1f} arcs a frame".format(*found))


def errors(decode):
    """Each at its best LM weight. We must not be worse by more than chance explains."""

    def count(side):
        scored, text = side / decode / "scored", side / "data/test/text"
        command = ["score-lattices", side / "data/lang/words.txt", text, side / decode, scored]
        subprocess.run(command, check=True, capture_output=True)
        said, heard = read_transcripts(text), read_transcripts(scored / "hypotheses.txt")
        wrong = [count_errors(said[key], heard.get(key, [])).errors for key in said]
        return wrong, [len(words) for words in said.values()]

    def check(*sides):
        (ours, words), (theirs, _) = map(count, sides)
        change = Bootstrap().compare(theirs, ours, words)
        rates = [100 * sum(wrong) / sum(words) for wrong in (ours, theirs)]
        return Verdict(
            change.low <= 0,
            f"{rates[0]:.1f}% and {rates[1]:.1f}% errors in {sum(words)} words; "
            f"the difference is {change.low:+.1f} to {change.high:+.1f}",
        )

    return check


def _best_cost(fst, inputs):
    """The least cost of each word sequence that these transition-ids have."""

    def follow(tokens, label):
        for (state, words), cost in tokens:
            first = fst.offsets[state]
            for arc in first + np.flatnonzero(fst.input[first : fst.offsets[state + 1]] == label):
                more = (int(fst.output[arc]),) if fst.output[arc] else ()
                yield (int(fst.target[arc]), words + more), cost + float(fst.cost[arc])

    def close(tokens):
        best = {}
        while tokens := [token for token in tokens if token[1] < best.get(token[0], np.inf)]:
            best.update(sorted(tokens, key=lambda token: -token[1]))
            tokens = follow(tokens, 0)
        return best.items()

    tokens = close([((fst.start, ()), 0.0)])
    for label in inputs:
        tokens = close(follow(tokens, label))
    return min((cost + float(fst.final_cost[state]) for (state, _), cost in tokens), default=np.inf)


def graphs(ours, theirs, alignments, samples=20):
    """Two graphs of one tree must give real paths the same cost. Rounding adds up along a path."""
    paths = sorted((ids for _, ids in read_share(str(alignments), "ali", INTEGERS)), key=len)
    costs, sizes = [], []
    for folder in ours, theirs:
        fst = read_object(folder / "HCLG.fst", FST)
        costs.append(np.array([_best_cost(fst, ids) for ids in paths[:samples]]))
        sizes.append(fst.num_arcs)
    known = np.isfinite(costs[1])
    apart = np.abs(costs[0] - costs[1], where=known, out=np.zeros(len(known))).max()
    return Verdict(
        bool(known.any() and apart < 0.1 and (np.isfinite(costs[0]) == known).all()),
        f"{known.sum()} paths cost within {apart:.2f}; {sizes[0]} and {sizes[1]} arcs",
    )
