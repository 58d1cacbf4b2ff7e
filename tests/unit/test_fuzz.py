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


def test_native_parsers_under_sanitizers(tmp_path, rng):
    native = ROOT / "dtlib/native"
    names = ["lattice", "lattice_format", "lattice_paths", "lattice_cells", "feature_loops"]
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
