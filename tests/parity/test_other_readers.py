"""Other programs' files read here, and ours read there."""

import contextlib
import gzip
import io
import os
from unittest import mock

import kaldi_native_io
import numpy as np
import pytest

from dtlib.io.detect import Detector
from dtlib.io.encoding import Reader, read_object
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import COMPRESSED_MATRIX, MATRIX, VECTOR
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS, POSTERIORS
from dtlib.io.stats import MODEL_STATS
from dtlib.io.transitions import TOPOLOGY, TRANSITION_MODEL
from dtlib.io.trees import TREE
from dtlib.lattice.paths import forward_backward
from dtlib.posteriors import Posteriors

from support import AN4, REFERENCE, SHARED, differing_gaussians, load, needs_shared, save

# On import, kaldi_io edits the environment and prints a warning.
with mock.patch.dict(os.environ), contextlib.redirect_stderr(io.StringIO()):
    import kaldi_io

MATRIX_32 = np.arange(12, dtype=np.float32).reshape(4, 3) / 7
POSTERIOR = Posteriors(3, np.array([0, 0, 2]), np.array([1, 2, 3]), np.array([0.25, 0.75, -1]))
PAIRS = [[(1, 0.25), (2, 0.75)], [], [(3, -1.0)]]
native = kaldi_native_io


@pytest.mark.parametrize("flags", ["ark", "ark,t"])
@pytest.mark.parametrize(
    ("form", "value", "theirs", "native_reader"),
    [
        (MATRIX, MATRIX_32, kaldi_io.read_mat_ark, native.SequentialFloatMatrixReader),
        (
            MATRIX,
            MATRIX_32 / np.float64(3),
            kaldi_io.read_mat_ark,
            native.SequentialDoubleMatrixReader,
        ),
        (VECTOR, MATRIX_32[1], kaldi_io.read_vec_flt_ark, native.SequentialFloatVectorReader),
        (
            INTEGERS,
            np.array([5, 1, 9]),
            kaldi_io.read_vec_int_ark,
            native.SequentialInt32VectorReader,
        ),
    ],
)
def test_others_read_our_arrays(tmp_path, flags, form, value, theirs, native_reader):
    rspecifier = save(tmp_path / "a.ark", form, {"a": value, "b": value}, flags)
    with native_reader(rspecifier) as reader:
        found = [(key, np.array(array)) for key, array in reader]
    found += theirs(str(tmp_path / "a.ark"))
    assert [key for key, _ in found] == ["a", "b"] * 2
    for _, array in found:
        np.testing.assert_allclose(array, value, rtol=1e-7)


@pytest.mark.parametrize("flags", ["ark", "ark,t"])
def test_others_read_our_posteriors(tmp_path, flags):
    rspecifier = save(tmp_path / "a.ark", POSTERIORS, {"a": POSTERIOR}, flags)
    with native.SequentialPosteriorReader(rspecifier) as reader:
        assert dict(reader) == {"a": PAIRS}


def test_kaldi_io_reads_our_posteriors_and_we_read_its_matrices(tmp_path):
    save(tmp_path / "a.ark", POSTERIORS, {"a": Posteriors.of_alignment(np.array([4, 2]))})
    assert dict(kaldi_io.read_post_ark(str(tmp_path / "a.ark"))) == {"a": [[(4, 1)], [(2, 1)]]}
    kaldi_io.write_mat(str(tmp_path / "b.ark"), MATRIX_32, key="b")
    np.testing.assert_array_equal(load(tmp_path / "b.ark", MATRIX)["b"], MATRIX_32)


def test_our_index_and_compression_read_elsewhere(tmp_path):
    save(f"{tmp_path}/a.ark,{tmp_path}/a.scp", COMPRESSED_MATRIX, {"a": MATRIX_32}, "ark,scp")
    with native.RandomAccessFloatMatrixReader(f"scp:{tmp_path}/a.scp") as reader:
        np.testing.assert_allclose(reader["a"], MATRIX_32, atol=1e-4)


@needs_shared
@pytest.mark.parametrize("kind", ["CM", "CM2", "CM3"])
def test_compressed_matrices_decode_as_in_kaldi(kind):
    ours = load(REFERENCE / f"compressed.{kind}.ark", MATRIX)
    theirs = load(REFERENCE / f"compressed.{kind}.decoded.ark", MATRIX)
    assert list(ours) == list(theirs)
    for key in theirs:
        np.testing.assert_allclose(ours[key], theirs[key], atol=5e-5)


@needs_shared
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("kaldi-io/1.cnet", POSTERIORS),
        ("kaldi-io/ali.ark", INTEGERS),
        ("kaldi-io/ali_ascii.ark", INTEGERS),
        ("kaldi-io/conf.ark", VECTOR),
        ("kaldi-io/conf_ascii.ark", VECTOR),
        ("kaldi-io/feats.ark", MATRIX),
        ("kaldi-io/feats_ascii.ark", MATRIX),
        ("kaldi-io/feats_compressed.ark", MATRIX),
        ("kalpy/ali_first_pass.ark", INTEGERS),
        ("kalpy/cmvn.ark", MATRIX),
        ("kalpy/feats.1.ark", MATRIX),
        ("kalpy/trans.ark", MATRIX),
    ],
)
def test_third_party_archives(name, form):
    path = SHARED / "third-party" / name
    detector = Detector()
    ours = load(path, detector.format)
    assert detector.found is form
    reader_class = {
        POSTERIORS: native.SequentialPosteriorReader,
        INTEGERS: native.SequentialInt32VectorReader,
        VECTOR: native.SequentialFloatVectorReader,
        MATRIX: native.SequentialFloatMatrixReader,
    }[form]
    with reader_class(f"ark:{path}") as reader:
        for key, value in reader:
            mine = ours.pop(key)
            if form is POSTERIORS:
                mine = np.column_stack([mine.labels, mine.weights])
                value = [pair for frame in value for pair in frame]
            np.testing.assert_allclose(mine, value, rtol=1e-6, atol=5e-5)
    assert not ours


@needs_shared
@pytest.mark.parametrize(
    ("path", "form"),
    [
        (REFERENCE / "tree", TREE),
        (AN4 / "exp/mono/tree", TREE),
        (SHARED / "third-party/kalpy/tree", TREE),
        (SHARED / "third-party/kalpy/lda.mat", MATRIX),
        (SHARED / "third-party/kalpy/final.mdl", TRANSITION_MODEL),
        (REFERENCE / "start.mdl", TRANSITION_MODEL),
        (REFERENCE / "ml.acc", MODEL_STATS),
    ],
)
def test_we_write_kaldis_very_bytes_even_by_way_of_text(path, form):
    as_text = form.encode(read_object(path, form), binary=False)
    written = form.encode(form.decode(Reader(None, as_text)))
    assert written == path.read_bytes()[: len(written) if form is TRANSITION_MODEL else None]


@needs_shared
def test_text_models_trees_and_topologies():
    model = read_object(REFERENCE / "start.mdl", GMM_MODEL)
    encodings = [GMM_MODEL.encode(model, binary) for binary in (True, False)]
    assert len(encodings[0]) == (REFERENCE / "start.mdl").stat().st_size
    theirs = gzip.decompress((REFERENCE / "start.mdl.txt.gz").read_bytes())
    for data in [*encodings, theirs]:
        again = GMM_MODEL.decode(Reader(None, data))
        assert not len(differing_gaussians(again.gmm, model.gmm, 1e-4))
        np.testing.assert_array_equal(again.transitions.pdf, model.transitions.pdf)
    # The same tokens and, to their printed digits, the same numbers: the constants too.
    for ours, kaldis in zip(encodings[1].split(), theirs.split(), strict=True):
        assert ours == kaldis or abs(float(ours) - float(kaldis)) < 1e-5 * abs(float(kaldis))
    assert read_object(REFERENCE / "tree.txt", TREE) == read_object(REFERENCE / "tree", TREE)
    assert read_object(AN4 / "data/lang/topo", TOPOLOGY) == model.transitions.topology
    assert read_object(SHARED / "third-party/kalpy/final.mdl", GMM_MODEL).gmm.num_pdfs > 100


@needs_shared
def test_tree_gives_the_models_pdfs():
    tree = read_object(AN4 / "exp/mono/tree", TREE)
    model = read_object(AN4 / "exp/mono/final.mdl", GMM_MODEL)
    assert tree.num_pdfs == model.gmm.num_pdfs
    for phone, state, pdf, _ in model.transitions.states.tolist():
        assert tree.pdf([phone], state) == pdf


@needs_shared
@pytest.mark.parametrize("name", ["lat.txt.gz", "lat.expanded.ark.gz"])
def test_lattice_encodings_agree(name):
    compact, other = load(REFERENCE / "lat.ark", LATTICE), load(REFERENCE / name, LATTICE)
    assert list(compact) == list(other)
    for key, lattice in compact.items():
        assert other[key].num_frames == lattice.num_frames
        totals = [forward_backward(x, x.scores(0.1))[0] for x in (lattice, other[key])]
        assert totals[0] == pytest.approx(totals[1], rel=1e-5)


@needs_shared
def test_we_write_kaldis_lattice_bytes_but_for_the_properties():
    (key, lattice), *_ = load(REFERENCE / "lat.ark", LATTICE).items()
    ours = LATTICE.encode(lattice)
    theirs = (REFERENCE / "lat.ark").read_bytes()[len(key) + 1 :][: len(ours)]
    assert ours[:42] + ours[50:] == theirs[:42] + theirs[50:]


@needs_shared
def test_word_lattice_whose_key_has_two_words():
    ((key, lattice),) = load(SHARED / "third-party/theanolm/lattice.lat", LATTICE).items()
    assert (key, lattice.num_arcs, lattice.num_frames) == ("utterance", 39, 0)
