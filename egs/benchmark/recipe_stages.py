"""The stages that recipe.py times, as Kaldi's scripts and dtlib's steps are called for each.

The settings are the defaults of Kaldi's scripts, with those of its mini_librispeech recipe on top;
boosted MMI and its lattices have those of egs/librispeech. Each side works in a folder of its own,
and scores nothing. The scripts see $dict, $lm and $big_lm.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import recipe_checks as checks

FULL_SIZE = 1519  # utterances in train-clean-5
TRAINING = "features", "lang", "mono", "tri", "lda", "sat", "lattices", "bmmi"
_REALIGN = "1 2 3 4 5 6 7 8 9 10 12 14 16 18 20 23 26 29 32 35 38"
# Kaldi's loops for triphones stop one short of their --num-iters, which is 35.
_TRIPHONES = '--num-iters 34 --max-iter-inc 25 --realign-iters "10 20 30"'
_SEARCH = "--nj 1 --skip-scoring true --beam 13 --lattice-beam 6 --max-active 7000"
# Kaldi's rescoring script spells an option of fstproject as OpenFst did before 1.8.
_FOR_OPENFST_1_8 = r"""
    if [[ $(fstproject --help 2>&1) != *project_output* ]]; then
      mkdir -p renamed
      printf '#!/usr/bin/env bash\nexec %q "${@/project_output=true/project_type=output}"\n' \
        "$(command -v fstproject)" >renamed/fstproject
      chmod +x renamed/fstproject
      PATH=$PWD/renamed:$PATH
    fi"""


class Stage(NamedTuple):
    name: str
    title: str
    kaldi: str
    ours: str
    check: Callable[[Path, Path], checks.Verdict] | None = None


def _shared(name, title, script, check=None, **our_options):
    """A script for both. Its {fields} are for the options that make our defaults Kaldi's."""
    return Stage(
        name,
        title,
        script.format(**dict.fromkeys(our_options, "")),
        script.format(**our_options),
        check,
    )


def stages(utterances, retry_beam=40):
    """For so many training utterances. The models' sizes follow them, as in egs/librispeech."""
    share = utterances / FULL_SIZE
    small, large = (
        f"{round(leaves * share**0.2)} {round(gaussians * share**0.44)}"
        for leaves, gaussians in ((2000, 10000), (2500, 15000))
    )
    boost, splice = "--boost-silence 1.25", '--splice-opts "--left-context=3 --right-context=3"'
    beams = f"--beam 10 --retry-beam {retry_beam}"

    def triphones(name, title, before, step, sizes, aligning=""):
        script = f"""
            steps/align_si.sh --nj 1 {beams} {aligning} \\
              data/train data/lang exp/{before} exp/{before}_ali
            steps/{step} {{plan}} {sizes} data/train data/lang exp/{before}_ali exp/{name}"""
        return _shared(name, title, script, checks.alignments(name), plan=f"{_TRIPHONES} {beams}")

    return [
        _shared(
            "features",
            "MFCCs from FLAC",
            """for part in train test; do
              steps/make_mfcc.sh --nj 1 {front_end} data/$part
              steps/compute_cmvn_stats.sh data/$part
            done""",
            checks.features,
            front_end="--front-end kaldi",
        ),
        Stage(
            "lang",
            "lexicon and grammar",
            """cp -R --no-preserve=mode "$dict" data/dict
            utils/prepare_lang.sh data/dict "<UNK>" data/tmp data/lang
            gunzip -cf "$lm" | arpa2fst --disambig-symbol=#0 \\
              --read-symbol-table=data/lang/words.txt - data/lang/G.fst
            utils/subset_data_dir.sh --utt-list short data/train data/short""",
            """make-lang "$dict" data/lang
            make-grammar --arpa="$lm" data/lang
            data-subset --utterances=short data/train data/short""",
        ),
        _shared(
            "mono",
            "monophones",
            f"steps/train_mono.sh --nj 1 {boost} {{plan}} data/short data/lang exp/mono",
            checks.alignments("mono"),
            plan=f'--num-iters 40 --max-iter-inc 30 --realign-iters "{_REALIGN}" {beams}',
        ),
        triphones("tri", "triphones", "mono", f"train_deltas.sh {boost}", small, boost),
        triphones("lda", "LDA+MLLT", "tri", f"train_lda_mllt.sh {splice}", large),
        triphones("sat", "SAT", "lda", "train_sat.sh", large, "--use-graphs true"),
        _shared("graph", "the graph", "utils/mkgraph.sh data/lang exp/sat exp/sat/graph"),
        _shared(
            "decode_sat",
            "decoding with fMLLR",
            f"steps/decode_fmllr.sh {_SEARCH} exp/sat/graph data/test exp/sat/decode",
            checks.errors("exp/sat/decode"),
        ),
        _shared(
            "lattices",
            "alignments and denominator lattices",
            f"""steps/align_fmllr.sh --nj 1 {beams} data/train data/lang exp/sat exp/sat_ali
            steps/make_denlats.sh --nj 1 --acwt 0.0625 --beam 18 --lattice-beam 10 \\
              --max-active 1500 --transform-dir exp/sat_ali \\
              data/train data/lang exp/sat_ali exp/sat_denlats""",
            checks.depths,
        ),
        _shared(
            "bmmi",
            "four iterations of boosted MMI",
            """steps/train_mmi.sh {jobs} --boost 0.5 --acwt 0.0625 --num-iters 4 \\
              data/train data/lang exp/sat_ali exp/sat_denlats exp/sat_bmmi""",
            jobs="--nj 1",
        ),
        _shared(
            "decode_bmmi",
            "decoding",
            f"""steps/decode.sh {_SEARCH} --transform-dir exp/sat/decode \\
              exp/sat/graph data/test exp/sat_bmmi/decode""",
            checks.errors("exp/sat_bmmi/decode"),
        ),
        Stage(
            "big_lm",
            "compiling the large LM",
            'utils/build_const_arpa_lm.sh "$big_lm" data/lang data/big',
            'mkdir -p data/big; compile-lm "$big_lm" data/big/G.lm',
        ),
        _rescoring(),
    ]


def _rescoring():
    rest = "--skip-scoring true data/lang data/big data/test exp/sat_bmmi/decode{,_big}"
    return Stage(
        "rescore",
        "rescoring with it",
        f"{_FOR_OPENFST_1_8}\nsteps/lmrescore_const_arpa.sh {rest}",
        f"steps/lmrescore.sh {rest}",
        checks.errors("exp/sat_bmmi/decode_big"),
    )
