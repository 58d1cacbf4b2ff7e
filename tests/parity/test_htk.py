"""Files that other programs wrote in HTK's formats."""

from dataclasses import replace

import numpy as np

from dtlib.io.htk import parse_kind, read_htk_features, write_htk_features
from dtlib.io.lattices import LATTICE
from dtlib.io.slf import read_slf

from support import (
    SHARED,
    load,
    needs_shared,
)
from support.lattices import assert_same_paths

pytestmark = needs_shared


def test_a_file_of_hcopys_is_written_back_unchanged(tmp_path):
    original = SHARED / "third-party/pyhtk/file.htk"
    features = read_htk_features(original)
    assert features.shape == (623, 39)
    write_htk_features(tmp_path / "a", features, parse_kind("MFCC_D_A_0"))
    assert (tmp_path / "a").read_bytes() == original.read_bytes()


def test_a_lattice_equals_its_kaldi_twin():
    folder = SHARED / "third-party/theanolm"
    (twin,) = load(folder / "lattice.lat", LATTICE).values()
    assert_same_paths(
        read_slf(folder / "lattice.slf", lambda _: 1), replace(twin, word=np.sign(twin.word))
    )
