"""The jobs of `run.py --librispeech`: training lattices, their statistics, and decoding.

The experiment is a folder in which egs/librispeech/run.sh has built `sat` and its lattices. Beams
are the recipe's. Each side makes its own features, and pays for starting and loading its graph.
"""

import shutil
import subprocess
from functools import cached_property
from pathlib import Path

from jobs import Job, on_two_cores, stats_differ

from dtlib.io.jobs import read_share
from dtlib.io.lang import LangDirectory
from dtlib.io.lattices import LATTICE
from dtlib.io.sequences import INTEGERS
from dtlib.io.tables import TableWriter, read_table
from dtlib.io.text import read_json, read_map, read_symbols, read_transcripts, write_map
from dtlib.lattice.oracle import oracle_path
from dtlib.lattice.paths import best_path
from dtlib.scoring.wer import count_errors

MODEL, LATTICES = "exp/sat/final.mdl", "exp/sat_denlats"
_DECODING_SCALE = 1 / 12
# At one lattice beam Kaldi's lattices have more arcs. With this much more, ours have as many.
_WIDER = 0.2


def kaldi_features(data, transforms):
    speakers = f"--utt2spk=ark:{data}/utt2spk"
    stages = (
        f"apply-cmvn $(cat exp/sat/cmvn_opts) {speakers} scp:{data}/cmvn.scp scp:{data}/feats.scp",
        "splice-feats $(cat exp/sat/splice_opts) ark:-",
        "transform-feats exp/sat/final.mat ark:-",
        f"transform-feats {speakers} 'ark:cat {transforms}/trans.* |' ark:-",
    )
    return f'"ark,s,cs:{" ark:- | ".join(stages)} ark:- |"'


def lattices_in(folder):
    return read_table(f"ark:{folder}/lat.gz", LATTICE)


def depth_and_oracle(folder):
    """Arcs a frame, and the oracle's errors a word before any reference was added."""
    if (folder / "summary.json").exists():
        totals = read_json(folder / "summary.json")["totals"]
        return totals["arc_frames"] / totals["frames"], totals["oracle_errors"] / totals["words"]
    lang, texts = LangDirectory("data/lang"), read_transcripts("data/train/text")
    rows = [
        (len(x.transition_ids), x.num_frames, oracle_path(x, x.graph_cost, words)[0], len(words))
        for key, x in lattices_in(folder)
        for words in [lang.encode(texts[key])]
    ]
    arcs, frames, errors, words = map(sum, zip(*rows, strict=True))
    return arcs / frames, errors / words


def lattices_are_poorer(*folders):
    """The fraction of depth that ours lack, or twenty times their excess in oracle error rate."""
    (depth, oracle), (their_depth, their_oracle) = map(depth_and_oracle, folders)
    return max(1 - depth / their_depth, 20 * (oracle - their_oracle), 0)


def errors_and_words(folder):
    numbers, texts = read_symbols("exp/sat/graph/words.txt"), read_transcripts("data/dev/text")
    errors = words = 0
    for key, lattice in lattices_in(folder):
        found = lattice.words_on(best_path(lattice, lattice.scores(_DECODING_SCALE))).tolist()
        errors += count_errors([numbers.get(word, -1) for word in texts[key]], found).errors
        words += len(texts[key])
    return errors, words


def errors_differ(*folders):
    (errors, words), (their_errors, their_words) = map(errors_and_words, folders)
    return (abs(errors - their_errors) + abs(words - their_words)) / words


class LibriSpeechBench:
    names = ("denlats", "statistics", "decode", "first_use", "statistics_on_two", "decode_on_two")
    model = MODEL

    def __init__(self, work, every):
        self.work, self.every = work, every

    def _subset(self, name, source, part):
        """A data directory with part of `source`, and its keys."""
        (folder := self.work / name).mkdir(exist_ok=True)
        keys = list(read_map(f"{source}/feats.scp"))[part]
        for table in "feats.scp", "utt2spk", "text":
            entries = read_map(f"{source}/{table}", allow_empty=True)
            write_map(folder / table, {key: entries[key] for key in keys})
        shutil.copy(f"{source}/cmvn.scp", folder)
        return keys

    @cached_property
    def _train(self):
        return self._subset("train", "data/train", slice(None, None, self.every))

    @cached_property
    def _scale(self):
        return f"--acoustic-scale={Path(LATTICES, 'acwt').read_text().strip()}"

    def denlats(self):
        beams = dict(line.split("=") for line in Path(LATTICES, "beams").read_text().split())
        search = f"{self._scale} --beam={beams['--beam']} --max-active=1500 --max-mem=20000000"
        width, graph = float(beams["--lattice-beam"]), f"{LATTICES}/dengraph/HCLG.fst"
        return Job(
            f"denominator lattices, {len(self._train)} utterances",
            f"""decode-lattices {search} --lattice-beam={width + _WIDER} --transform-dir=exp/sat \\
              --text=$work/train/text --lang=data/lang --summary=$out/summary.json \\
              {MODEL} {graph} $work/train ark:$out/lat.gz""",
            f"""gmm-latgen-faster {search} --lattice-beam={width} {MODEL} {graph} \\
              {kaldi_features("$work/train", "exp/sat")} "ark:| gzip -c >$out/lat.gz" """,
            lattices_are_poorer,
            0.03,
            describe=lambda f: "depth {:.1f}, oracle {:.2%}".format(*depth_and_oracle(f)),
        )

    @cached_property
    def _archives(self):
        """Those of the subset, two of each kind."""
        half = {key: 2 * n // len(self._train) for n, key in enumerate(self._train)}
        for stem, source, form in ("lat", LATTICES, LATTICE), ("ali", "exp/sat", INTEGERS):
            first, second = (f"ark:{self.work}/train/{stem}.{n}.gz" for n in (1, 2))
            with TableWriter(first, form) as one, TableWriter(second, form) as two:
                for key, value in read_share(source, stem, form):
                    if key in half:
                        (one, two)[half[key]].write(key, value)
        return "$work/train"

    def statistics(self):
        folder, silence = self._archives, "--silence-phones=$(cat data/lang/phones/silence.csl)"
        feats, ali = kaldi_features(folder, "exp/sat"), f"ark,s,cs:gunzip -c {folder}/ali.*.gz |"
        return Job(
            f"boosted MMI statistics, {len(self._train)} utterances",
            f"""acc-stats-mmi --boost=0.5 {self._scale} {silence} --transform-dir=exp/sat \\
              {MODEL} {folder} {folder} {folder} $out/num.acc $out/den.acc""",
            f"""gunzip -c {folder}/lat.*.gz |
              lattice-boost-ali --b=0.5 {silence} {MODEL} ark:- "{ali}" ark:- |
              gmm-rescore-lattice {MODEL} ark:- {feats} ark:- |
              lattice-to-post {self._scale} ark:- ark:- |
              sum-post --merge=true --scale1=-1 ark:- "{ali} ali-to-post ark:- ark:- |" ark:- |
              gmm-acc-stats2 {MODEL} {feats} ark,s,cs:- $out/num.acc $out/den.acc""",
            stats_differ,
        )

    @staticmethod
    def _decoders(graph, data):
        search = f"--acoustic-scale={_DECODING_SCALE} --beam=15 --lattice-beam=8 --max-active=7000"
        transforms = "exp/sat/decode_dev"
        return (
            f"""decode-lattices {search} --transform-dir={transforms} {MODEL} {graph} {data} \\
              ark:$out/lat.gz""",
            f"""gmm-latgen-faster --allow-partial {search} {MODEL} {graph} \\
              {kaldi_features(data, transforms)} "ark:| gzip -c >$out/lat.gz" """,
        )

    def first_use(self):
        """What each side does once for a graph. Kaldi's mkgraph.sh makes a const FST of it."""
        self._subset("one", "data/dev", slice(1))
        ours, kaldi = self._decoders("$out/HCLG.fst", "$work/one")
        return Job(
            "readying the graph, and one utterance",
            f"cp exp/sat/graph/HCLG.fst $out; {ours}",
            f"fstconvert --fst_type=const exp/sat/graph/HCLG.fst $out/HCLG.fst; {kaldi}",
            errors_differ,
            0.1,
        )

    @cached_property
    def _graph(self):
        """A graph for which both have done that."""
        self._subset("one", "data/dev", slice(1))
        copy = "fstconvert --fst_type=const" if shutil.which("fstconvert") else "cp"
        ours, _ = self._decoders("$work/HCLG.fst", "$work/one")
        script = f"work=$1 out=$1/one; {copy} exp/sat/graph/HCLG.fst $work/HCLG.fst; {ours}"
        subprocess.run(["bash", "-ec", script, "-", self.work], check=True, capture_output=True)
        return "$work/HCLG.fst"

    def decode(self):
        keys = self._subset("dev", "data/dev", slice(None, None, self.every))
        return Job(
            f"decoding with lattices, {len(keys)} utterances",
            *self._decoders(self._graph, "$work/dev"),
            errors_differ,
            0.003,
            describe=lambda folder: "{} errors in {} words".format(*errors_and_words(folder)),
        )

    def statistics_on_two(self):
        return on_two_cores((job := self.statistics()).title, job)

    def decode_on_two(self):
        return on_two_cores((job := self.decode()).title, job)
