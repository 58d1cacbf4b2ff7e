"""Damaged files raise InputError and nothing worse. DTLIB_FUZZ_ROUNDS sets a longer run."""

import os
import random

import numpy as np
import pytest

from dtlib.errors import InputError
from dtlib.gmm.stats import ModelStats
from dtlib.hmm.tree import Leaf, Question, Table, Tree
from dtlib.io.detect import Detector
from dtlib.io.encoding import Reader
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import COMPRESSED_MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import POSTERIORS
from dtlib.io.stats import MODEL_STATS
from dtlib.io.trees import TREE
from dtlib.posteriors import Posteriors

from support import ROOT, random_lattice, random_model, run

ROUNDS = int(os.environ.get("DTLIB_FUZZ_ROUNDS", "10000"))
# Out of order, with a word that has no unigram and n-grams whose histories are not listed.
ARPA = r"""\data\
ngram 1=4
ngram 2=3
ngram 3=3
ngram 4=2
\1-grams:
-1 </s>
-99 <s> -0.5
-0.4 1 -0.25
-0.6 2 0.1
\2-grams:
-0.2 2 1 -0.1
-0.1 <s> 1 -0.3
-0.2 1 2
\3-grams:
-0.3 1 2 </s>
-0.3 2 2 1 -1
-0.5 <s> 1 3
\4-grams:
-0.7 3 1 1 2
-0.2 2 2 1 1
\end\
"""


def test_native_parsers_under_sanitizers(tmp_path, rng):
    native = ROOT / "dtlib/native"
    names = ["lattice", "lattice_format", "lattice_paths", "lattice_cells", "feature_loops"]
    names += ["ngrams", "arpa_reader"]
    # As one unit, the standard headers are compiled once.
    sources = [ROOT / "tests/unit/fuzz/parsers.cc", *(native / f"{name}.cc" for name in names)]
    (tmp_path / "all.cc").write_text("".join(f'#include "{path}"\n' for path in sources))
    checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-D_GLIBCXX_ASSERTIONS"]
    run("c++", "-std=c++17", *checks, f"-I{native}", "all.cc", "-o", "parsers", cwd=tmp_path)
    samples = [tmp_path / f"sample{n}" for n in range(20)]
    for n, path in enumerate(samples):
        path.write_bytes(LATTICE.encode(random_lattice(rng), binary=n % 2 == 0))
    accepted = int(run(tmp_path / "parsers", ROUNDS, 1, *samples).stdout)
    assert ROUNDS / 50 < accepted < ROUNDS * 0.9
    (tmp_path / "arpa").write_text(ARPA)
    accepted = int(run(tmp_path / "parsers", ROUNDS // 2, 1, tmp_path / "arpa").stdout)
    assert ROUNDS / 100 < accepted < ROUNDS * 0.45


MODEL = random_model(np.random.default_rng(1))
OBJECTS = [
    (GMM_MODEL, MODEL),
    (MODEL_STATS, ModelStats.zeros(MODEL)),
    (TREE, Tree(1, 0, Question(0, frozenset([1]), [Leaf(0), Table(-1, [None, Leaf(1)])]))),
    (POSTERIORS, Posteriors.of_alignment(np.arange(1, 9))),
    (COMPRESSED_MATRIX, np.eye(3)),
]


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize(("form", "value"), OBJECTS, ids=[form.name for form, _ in OBJECTS])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_python_parsers(form, value, binary):
    dice, clean, refusals = random.Random(0), form.encode(value, binary), 0
    for _ in range(ROUNDS // 30):
        data = bytearray(clean[: dice.randrange(1, 4 * len(clean))])
        data[dice.randrange(len(data))] = dice.choice([0, 4, 32, 45, 57, 255, dice.randrange(256)])
        for reading in (form, Detector().format):
            try:
                reading.decode(Reader(None, bytes(data)))
            except InputError:
                refusals += 1
    assert refusals > ROUNDS // 300
