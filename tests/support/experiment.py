"""A small made-up experiment for the training steps, so that their tests need no corpus."""

import numpy as np

from dtlib.io.encoding import write_object
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.tables import TableWriter
from dtlib.io.text import write_map
from dtlib.lattice.arrays import FINAL, Lattice

from support import ROOT, random_model, run, save


def _say(phone, frames):
    """The transition-ids of a phone of `toy_transitions`, with its self-loops last."""
    first = 4 * phone - 3
    return [first + 1, *[first] * (frames - 2), first + 3]


def _choices(frames, length):
    """A lattice with any of the three phones in each of `length` places."""
    arcs = [(place, phone) for place in range(length) for phone in (1, 2, 3)]
    return Lattice.from_arcs(
        source=[place for place, _ in arcs] + [length],
        target=[place + 1 for place, _ in arcs] + [FINAL],
        word=[phone for _, phone in arcs] + [0],
        graph_cost=np.zeros(len(arcs) + 1, np.float32),
        acoustic_cost=np.zeros(len(arcs) + 1, np.float32),
        offsets=np.cumsum([0, *[frames] * len(arcs), 0]),
        transition_ids=np.concatenate([_say(phone, frames) for _, phone in arcs]),
    )


class Experiment:
    """Forty utterances in two archives. With `skewed`, those of the second are much longer."""

    def __init__(self, folder, skewed=False):
        rng = np.random.default_rng(0)
        model = random_model(rng)
        self.inputs = data, lang, ali, lats = [folder / n for n in ("data", "lang", "ali", "lats")]
        for path in (data, lang / "phones", ali, lats):
            path.mkdir(parents=True)
        keys = [f"u{number:02}" for number in range(40)]
        lengths = {key: 30 if skewed and key >= "u20" else 6 for key in keys}
        self.alignments = {
            key: np.concatenate([_say(p, 5) for p in rng.integers(1, 4, length)], dtype=np.int32)
            for key, length in lengths.items()
        }
        with TableWriter(f"ark,scp:{data}/feats.ark,{data}/feats.scp", MATRIX) as writer:
            for key, alignment in self.alignments.items():
                means = model.gmm.means[model.gmm.offsets[model.transitions.pdf[alignment]]]
                writer.write(key, rng.normal(means).astype(np.float32))
        write_map(data / "utt2spk", {key: key[:2] for key in keys})
        (lang / "phones/silence.csl").write_text("1\n")
        write_object(ali / "final.mdl", GMM_MODEL, model)
        (ali / "cmvn_opts").write_text("--norm-means=false\n")
        (ali / "delta_opts").write_text("--delta-order=0\n")
        for job, part in enumerate((keys[:20], keys[20:]), 1):
            save(ali / f"ali.{job}.gz", INTEGERS, {key: self.alignments[key] for key in part})
            save(lats / f"lat.{job}.gz", LATTICE, {key: _choices(5, lengths[key]) for key in part})
        for path in (ali, lats):
            (path / "num_jobs").write_text("2\n")

    def command(self, output, *options):
        return [ROOT / "steps/train_mmi.sh", "--tau=10", *options, *self.inputs, output]

    def train(self, output, *options):
        """The bytes of the model."""
        run(*self.command(output, *options))
        return (output / "final.mdl").read_bytes()
