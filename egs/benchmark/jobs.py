"""The jobs that run.py times: dtlib's script, Kaldi's, and how far apart their outputs are.

Scripts run in the experiment directory. They write to $out, and find prepared inputs in $work.
"""

import os
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from dtlib.gmm.model import Gmm, GmmModel
from dtlib.hmm.clustering import monophone_tree, transitions_for
from dtlib.hmm.topology import Topology
from dtlib.io.encoding import read_object, write_object
from dtlib.io.fmpe import FMPE
from dtlib.io.jobs import read_share
from dtlib.io.lattices import LATTICE
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.stats import MODEL_STATS
from dtlib.io.tables import TableWriter, read_table
from dtlib.io.text import read_json, read_map, read_symbols, read_transcripts, write_map
from dtlib.lattice.paths import best_path

_HERE = Path(__file__).resolve().parent
_ROOT = _HERE if (_HERE / "steps").is_dir() else _HERE.parents[1]
os.environ.update(steps=str(_ROOT / "steps"), here=str(_HERE))
MODEL, SILENCE = "exp/tri_ali/final.mdl", "--silence-phones=1:2:3:4:5"


@dataclass
class Job:
    title: str
    ours: str
    kaldi: str
    difference: Callable[[Path, Path], float]
    tolerance: float = 1e-3
    rival: str | None = None  # a script to run in place of Kaldi's
    judged_by: str = "cpu"
    repeated: bool = True
    describe: Callable[[Path], str] | None = None  # one side's output


def on_two_cores(title, job):
    tool, _, rest = job.ours.partition(" ")
    title += ": wall time, two cores against our one"
    return Job(title, f"{tool} --num-threads=2 {rest}", "", job.difference, 1e-6, job.ours, "wall")


def relative(a, b):
    return float(np.linalg.norm(a - b) / np.linalg.norm(b))


def stats_differ(*folders):
    a, b = (read_object(folder / "den.acc", MODEL_STATS).gaussians.sum for folder in folders)
    return relative(a, b)


def models_differ(*folders):
    return relative(*(read_object(f / "final.mdl", GMM_MODEL).gmm.means for f in folders))


def transforms_differ(*folders):
    return relative(*(read_object(f / "final.fmpe", FMPE).projection for f in folders))


def more_errors(ours, theirs):
    """How far our word error rate lies above the rival's. The two systems are not the same."""

    def rate(folder):
        decode = folder / "exp/tri_bmmi/decode"
        if (decode / "score.json").exists():
            score = read_json(decode / "score.json")
            return score["errors"] / score["words"]
        return float((decode / "scoring_kaldi/best_wer").read_text().split()[1]) / 100

    return rate(ours) - rate(theirs)


def alignments_differ(*folders):
    a, b = (dict(read_table(f"ark:{folder}/ali.ark", INTEGERS)) for folder in folders)
    return float(np.concatenate([a[key] != b[key] for key in a | b]).mean())


def best_paths_differ(*folders):
    """The share of utterances whose best paths differ in score; homophones do not."""
    a, b = (
        np.array([x.scores(0.1)[best_path(x, x.scores(0.1))].sum() for _, x in lattices])
        for lattices in (read_table(f"ark:{folder}/lat.ark", LATTICE) for folder in folders)
    )
    return float((np.abs(a - b) > 0.05).mean())


def kaldi_features(data, then=""):
    cmvn = f"apply-cmvn --utt2spk=ark:{data}/utt2spk scp:{data}/cmvn.scp scp:{data}/feats.scp"
    return f'"ark,s,cs:{cmvn} ark:- | add-deltas ark:- ark:- |{then}"'


def kaldi_posteriors(model, feats, lattices, alignments, cancel):
    """Numerator minus boosted denominator, given directories."""
    ali = f"ark,s,cs:gunzip -c {alignments}/ali.*.gz |"
    return f"""gunzip -c {lattices}/lat.*.gz |
        lattice-boost-ali --b=0.1 {SILENCE} {model} ark:- "{ali}" ark:- |
        gmm-rescore-lattice {model} ark:- {feats} ark:- |
        lattice-to-post --acoustic-scale=0.1 ark:- ark:- |
        sum-post --merge={cancel} --scale1=-1 ark:- "{ali} ali-to-post ark:- ark:- |" ark:-"""


def kaldi_mmi(model, data, lattices, alignments):
    feats = kaldi_features(data)
    return f"""{kaldi_posteriors(model, feats, lattices, alignments, "true")} |
        gmm-acc-stats2 {model} {feats} ark,s,cs:- $out/num.acc $out/den.acc"""


def our_stats(tool, data, lattices, alignments):
    return f"{tool} {SILENCE} {MODEL} {data} {lattices} {alignments} $out/num.acc $out/den.acc"


def kaldi_update(model, result, options=""):
    return f"""gmm-est-gaussians-ebw {options} --tau=400 {model} $out/num.acc $out/den.acc - |
        gmm-est-weights-ebw {options} --weight-tau=10 - $out/num.acc $out/den.acc {result}"""


class Bench:
    names = (
        *("thin", "dense", "mpfe", "smbr", "fmmi", "align", "decode", "train", "recipe"),
        *("large", "accumulate_on_two", "decode_on_two"),
    )
    model = MODEL

    def __init__(self, work):
        self.work = work

    @cached_property
    def tenfold(self):
        """The training set ten times over, as one directory with two archives of each kind."""
        folder = self.work / "tenfold"
        folder.mkdir(exist_ok=True)
        for name in ("feats.scp", "cmvn.scp", "utt2spk"):
            entries = read_map(f"data/train/{name}").items()
            copies = ((f"{n}-", key, value) for n in range(10) for key, value in entries)
            write_map(folder / name, {p + k: p * (name == "utt2spk") + v for p, k, v in copies})
        for stem, source, form in (
            ("lat", "exp/tri_denlats", LATTICE),
            ("ali", "exp/tri_ali", INTEGERS),
        ):
            entries = list(read_share(source, stem, form))
            for half in (0, 1):
                with TableWriter(f"ark:{folder}/{stem}.{half + 1}.gz", form) as writer:
                    for n in range(5 * half, 5 * half + 5):
                        for key, value in entries:
                            writer.write(f"{n}-{key}", value)
        return ["$work/tenfold"] * 3

    def _boosted(self, title, inputs):
        ours = our_stats("acc-stats-mmi --boost=0.1", *inputs)
        return Job(title, ours, kaldi_mmi(MODEL, *inputs), stats_differ)

    def thin(self):
        return self._boosted("boosted MMI statistics, 7 hours at 1.9 arcs a frame", self.tenfold)

    def dense(self):
        inputs = "data/train", "exp/tri_denlats_dense", "exp/tri_ali"
        return self._boosted("the same, 119 utterances at 324 arcs a frame", inputs)

    def _expected_accuracy(self, name, program):
        feats, ali = kaldi_features("data/train"), '"ark,s,cs:gunzip -c exp/tri_ali/ali.*.gz|"'
        kaldi = f"""gunzip -c exp/tri_denlats_dense/lat.1.gz |
            gmm-rescore-lattice {MODEL} ark:- {feats} ark:- |
            {program} --acoustic-scale=0.1 {SILENCE} {MODEL} {ali} ark:- ark:- |
            gmm-acc-stats2 {MODEL} {feats} ark,s,cs:- $out/num.acc $out/den.acc"""
        tool = f"acc-stats-mpe --criterion={name.lower()}"
        ours = our_stats(tool, "data/train", "exp/tri_denlats_dense", "exp/tri_ali")
        return Job(f"{name} statistics, dense", ours, kaldi, stats_differ)

    def mpfe(self):
        return self._expected_accuracy("MPFE", "lattice-to-mpe-post")

    def smbr(self):
        return self._expected_accuracy("sMBR", "lattice-to-smbr-post")

    def fmmi(self):
        """The second iteration, which has a transform to apply. Kaldi's selection is not timed."""
        first = f"""
            "$steps/train_fmmi.sh" --boost 0.1 --schedule f --ubm-size 128 --gain 0 \\
              --learning-rate 0.01 data/train data/lang exp/tri_ali exp/tri_denlats "$1"
            if command -v gmm-gselect; then
              gmm-gselect --n=2 "$1/1.fmpe" {kaldi_features("data/train")} "ark:$1/gselect"
            fi"""
        start = self.work / "fmmi_start"
        subprocess.run(["bash", "-ec", first, "-", start], check=True, capture_output=True)
        model, fmpe, selected = (f"$work/{start.name}/{n}" for n in ("1.mdl", "1.fmpe", "gselect"))
        ours = f"""acc-stats-mmi --boost=0.1 {SILENCE} --ml-stats=$out/ml.acc \\
              --write-occupancies=ark:$out/post {model} data/train exp/tri_denlats exp/tri_ali \\
              $out/num.acc $out/den.acc
            fmmi-derivative {model} $out/num.acc $out/den.acc $out/ml.acc $out/derivative
            fmmi-acc --occupancies=ark:$out/post --model-derivative=$out/derivative {model} \\
              {fmpe} data/train none exp/tri_ali $out/fmmi.acc
            fmmi-update {fmpe} $out/fmmi.acc $out/final.fmpe
            acc-stats-ali --fmpe=$out/final.fmpe {model} data/train exp/tri_ali $out/new.acc
            fmmi-reestimate {model} $out/ml.acc $out/new.acc $out/final.mdl"""
        old, new = (
            kaldi_features("data/train", f" fmpe-apply-transform {x} ark:- ark:{selected} ark:- |")
            for x in (fmpe, "$out/final.fmpe")
        )
        posteriors = kaldi_posteriors(model, old, "exp/tri_denlats", "exp/tri_ali", "false")
        kaldi = f"""{posteriors} | gmm-acc-stats2 {model} {old} ark,s,cs:- $out/num.acc $out/den.acc
            gmm-get-stats-deriv {model} $out/num.acc $out/den.acc $out/num.acc $out/derivative
            {posteriors} | gmm-fmpe-acc-stats --model-derivative=$out/derivative {model} {fmpe} \\
              {kaldi_features("data/train")} ark,s,cs:{selected} ark,s,cs:- $out/fmmi.acc
            fmpe-est --learning-rate=0.01 {fmpe} $out/fmmi.acc $out/final.fmpe
            gmm-acc-stats-ali {model} {new} "ark:gunzip -c exp/tri_ali/ali.*.gz|" $out/new.acc
            gmm-est-rescale {model} $out/num.acc $out/new.acc $out/final.mdl"""
        return Job("an fBMMI iteration, 128 UBM Gaussians", ours, kaldi, transforms_differ, 0.01)

    def recipe(self):
        ours = 'dtlib-recipe an4 "$out/an4"; "$out/an4/run.sh" --corpus "$corpus" --out "$out"'
        kaldi = '"$here/kaldi_an4.sh" "$kaldi_scripts" . "$out"'
        title = "AN4 from audio to triphone boosted MMI"
        return Job(title, ours, kaldi, more_errors, 0.01, repeated=False)

    def align(self):
        numbers, texts = read_symbols("data/lang/words.txt"), read_transcripts("data/train/text")
        spelt = {key: " ".join(str(numbers[word]) for word in text) for key, text in texts.items()}
        write_map(self.work / "text.int", spelt)
        kaldi = f"""compile-train-graphs exp/tri/tree {MODEL} data/lang/L.fst \\
              ark:$work/text.int ark:- |
            gmm-align-compiled --transition-scale=1 --acoustic-scale=0.1 --self-loop-scale=0.1 \\
              --beam=10 --retry-beam=40 {MODEL} ark:- \\
              {kaldi_features("data/train")} ark:$out/ali.ark"""
        inputs = f"{MODEL} data/lang data/train data/train/text"
        ours = f"force-align --beam=10 --retry-beam=40 {inputs} ark:$out/ali.ark"
        return Job("alignment, 948 utterances", ours, kaldi, alignments_differ, 0.01)

    def decode(self, data="data/test"):
        search = f"--beam=20 --lattice-beam=6 --max-active=7000 {MODEL} exp/tri/graph/HCLG.fst"
        return Job(
            "decoding with lattices, 130 utterances",
            f"decode-lattices {search} {data} ark:$out/lat.ark",
            f"gmm-latgen-faster --allow-partial {search} {kaldi_features(data)} ark:$out/lat.ark",
            best_paths_differ,
            0.01,
        )

    def train(self):
        inputs = "data/train", "exp/tri_denlats", "exp/tri_ali"
        kaldi = f"""cp {MODEL} $out/0.mdl
            for x in 0 1 2 3; do
              {kaldi_mmi("$out/$x.mdl", *inputs)}
              {kaldi_update("$out/$x.mdl", "$out/$((x + 1)).mdl")}
            done
            cp $out/4.mdl $out/final.mdl"""
        step = '"$steps/train_mmi.sh" --boost 0.1 --nj 1'
        ours = f"{step} data/train data/lang exp/tri_ali exp/tri_denlats $out"
        return Job("four iterations of `train_mmi.sh`, one job", ours, kaldi, models_differ)

    def large(self):
        """A random model of a real system's size, and random alignments to it."""
        rng, small = np.random.default_rng(0), read_object(MODEL, GMM_MODEL)
        phones = range(1, 1668)
        topology = Topology(dict.fromkeys(phones, small.transitions.topology.hmms[6]))
        transitions = transitions_for(monophone_tree(topology, [[p] for p in phones]), topology)
        rows = rng.integers(small.gmm.num_gaussians, size=30 * transitions.num_pdfs)
        variances = small.gmm.variances[rows] * 2
        means = small.gmm.means[rows] + rng.normal(size=variances.shape) * np.sqrt(variances) / 4
        gmm = Gmm(np.arange(0, len(rows) + 1, 30), np.full(len(rows), 1 / 30), means, variances)
        write_object(self.work / "large.mdl", GMM_MODEL, GmmModel(transitions, gmm))
        for side in ("num", "den"):
            with TableWriter(f"ark:{self.work}/{side}.ali", INTEGERS) as writer:
                for key, alignment in read_share("exp/tri_ali", "ali", INTEGERS):
                    ids = rng.integers(1, transitions.num_ids + 1, len(alignment))
                    writer.write(key, ids.repeat(4)[: len(alignment)])
        model, loop = (
            "$work/large.mdl",
            "for x in num den; do {} ark:$work/$x.ali $out/$x.acc; done\n",
        )
        ours = loop.format(f"acc-stats-ali --feature-dir=exp/tri {model} data/train")
        ours += f"ebw-update --tau=400 {model} $out/num.acc $out/den.acc $out/final.mdl"
        kaldi = loop.format(f"gmm-acc-stats-ali {model} {kaldi_features('data/train')}")
        kaldi += kaldi_update(model, "$out/final.mdl", "--binary")
        return Job("150,000 Gaussians: load, accumulate twice, update", ours, kaldi, models_differ)

    def accumulate_on_two(self):
        return on_two_cores("statistics of 7 hours", self.thin())

    def decode_on_two(self):
        return on_two_cores("decoding 948 utterances", self.decode("data/train"))
