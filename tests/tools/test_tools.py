"""The tools' conventions, and what they do with bad input."""

import json
import os

import click
import numpy as np
import pytest

from dtlib.gmm.sharing import shared_steps
from dtlib.io.encoding import read_object, write_object
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import MATRIX
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.stats import MODEL_STATS
from dtlib.lattice.arrays import Lattice

from support import (
    ROOT,
    all_paths,
    attempt,
    random_lattice,
    random_model,
    refused,
    run,
    save,
    tool_main,
)

TOOLS = sorted(path.name for path in (ROOT / "bin").iterdir())
ACCUMULATE = ["acc-stats-mmi", "mdl", "ark:feats", "ark:lat", "ark:ali", "num", "den"]


@pytest.fixture
def corpus(tmp_path, monkeypatch, rng):
    """Eight utterances; a test spoils them, and then calls corpus["save"]()."""
    monkeypatch.chdir(tmp_path)
    write_object("mdl", GMM_MODEL, random_model(rng))
    lat = {f"u{n}": random_lattice(rng) for n in range(8)}
    ali = {key: x.ids_on(all_paths(x)[0]) for key, x in lat.items()}
    feats = {key: rng.normal(size=(len(x), 3)).astype(np.float32) for key, x in ali.items()}

    def save_all():
        save("lat", LATTICE, lat)
        save("ali", INTEGERS, dict(reversed(ali.items())))
        save("feats", MATRIX, feats)

    save_all()
    return {"lat": lat, "ali": ali, "feats": feats, "save": save_all}


def test_dtlib_lists_every_tool():
    lines = run("dtlib").stdout.splitlines()
    under_headings = [line for line in lines if line.startswith(" ")]
    assert sorted(line.split()[0] for line in under_headings or lines) == TOOLS


@pytest.mark.parametrize("name", TOOLS)
def test_help_has_an_example(name):
    main = tool_main(name)
    if isinstance(main, click.Command):
        text = main.get_help(click.Context(main))
    else:
        text = run(name, "--help").stdout
    assert name in text.partition("Example:")[2]


def test_options_in_kaldis_style(corpus, tmp_path):
    (tmp_path / "conf").write_text("# settings\n--binary=false  # text\n--acoustic_scale=1\n")
    run(ACCUMULATE[0], "--config=conf", *ACCUMULATE[1:])
    assert (tmp_path / "num").read_bytes().startswith(b" [")
    run(ACCUMULATE[0], "--binary", "--config", "conf", *ACCUMULATE[1:])
    assert (tmp_path / "num").read_bytes().startswith(b"\0B")
    assert attempt(ACCUMULATE[0], "--boost=nan", *ACCUMULATE[1:]).returncode == 2


@pytest.mark.parametrize("cores", [1, 3])
def test_bad_utterances_are_skipped_named_and_counted(corpus, cores, tmp_path):
    corpus["feats"]["u0"][0, 0] = np.nan
    del corpus["ali"]["u1"], corpus["feats"]["u2"], corpus["lat"]["u3"]
    corpus["feats"]["u4"] = np.repeat(corpus["feats"]["u4"], 3, axis=0)
    corpus["lat"]["u5"] = Lattice.from_arcs([], [], [], [], [], [0], [])
    corpus["save"]()
    log = run(*ACCUMULATE, "--summary=summary", f"--num-threads={cores}").stderr
    summary = json.loads((tmp_path / "summary").read_text())
    assert (summary["used"] if cores == 1 else sorted(summary["used"])) == ["u6", "u7"]
    causes = ["NaN", "no alignment", "no features", "no lattice", "subsampling", "empty lattice"]
    for n, cause in enumerate(causes):
        assert cause in summary["skipped"][f"u{n}"]
        assert f"u{n}" in log
    assert "skipped 6" in log
    del summary["totals"]["foreign_paths"]  # random lattices follow no HMM
    (tmp_path / "summary").write_text(json.dumps(summary))
    assert "6 of 8 utterances were skipped" in refused("check-jobs", "summary")


def spoil_dimension(corpus):
    corpus["feats"]["u7"] = corpus["feats"]["u7"][:, :2]


def spoil_alignment(corpus):
    corpus["ali"]["u7"][0] = 99


def spoil_lattice(corpus):
    corpus["lat"]["u7"].transition_ids[0] = 99


@pytest.mark.parametrize(
    ("spoil", "parts"),
    [
        (spoil_dimension, ["feats: key 'u7'", "dimension 2", "needs 3"]),
        (spoil_alignment, ["ali: key 'u7'", "99", "to 12"]),
        (spoil_lattice, ["lat: key 'u7'", "99", "to 12"]),
        (lambda corpus: corpus["ali"].clear(), ["no utterance is usable", "no alignment (8)"]),
    ],
)
def test_wrong_input_fails_and_leaves_nothing(corpus, spoil, parts):
    spoil(corpus)
    corpus["save"]()
    line = refused(*ACCUMULATE)
    assert all(part in line for part in parts), line
    assert sorted(os.listdir()) == ["ali", "feats", "lat", "mdl"]


def test_a_pipe_that_fails_after_its_last_entry_is_noticed(corpus):
    assert "status 3" in refused(*ACCUMULATE[:4], "ark:cat ali; exit 3 |", "num", "den")


def test_statistics_of_another_model_are_refused(corpus):
    run(*ACCUMULATE)
    other = random_model(np.random.default_rng(5))
    write_object("other", GMM_MODEL, other)
    line = refused("ebw-update", "other", "num", "den", "new")
    assert f"{read_object('mdl', GMM_MODEL).gmm.num_gaussians} Gaussians" in line
    assert f"{other.gmm.num_gaussians} Gaussians" in line
    assert "num.2: cannot be opened" in refused("sum-stats", "sum", "num", "num.2")
    assert not os.path.exists("new")


def test_text_model_and_statistics_pass_through_pipes(corpus):
    run(*ACCUMULATE)
    run("ark-copy", "--binary=false", "num", "num.txt")
    assert read_object("num.txt", MODEL_STATS).frames == read_object("num", MODEL_STATS).frames
    run("ebw-update", "--binary=false", "ark-copy --binary=false mdl - |", "num.txt", "den", "new")
    assert json.loads(run("ark-info", "--json", "new").stdout)["pdfs"] == 6


def test_sharing_moves_each_pdfs_means_together_in_proportion_to_the_step(corpus):
    run(*ACCUMULATE)

    def updated(*options):
        run("ebw-update", "--tau=5", *options, "mdl", "num", "den", "new")
        return read_object("new", GMM_MODEL).gmm

    plain, shared = updated("--step-size=0.5"), updated("--step-size=0.5", "--sharing=0.4")
    stats = (read_object(name, MODEL_STATS).gaussians for name in ("num", "den"))
    steps = shared_steps(old := read_object("mdl", GMM_MODEL), *stats, 5)[plain.pdf_of_gaussian]
    assert abs(steps).max() > 0.01
    np.testing.assert_allclose(shared.means - plain.means, 0.2 * steps, atol=1e-5)
    np.testing.assert_allclose(shared.variances, plain.variances, rtol=1e-5)
    kept = updated("--sharing=0.4", "--update-flags=vw")
    np.testing.assert_allclose(kept.means, old.gmm.means, atol=1e-5)


def test_errors_that_silence_makes_in_full_are_as_if_no_phone_were_silence(corpus):
    def counts(*options):
        run(*ACCUMULATE, "--boost=0.5", *options)
        return read_object("den", MODEL_STATS).gaussians.count

    full = counts("--silence-phones=1", "--silence-error=1")
    np.testing.assert_allclose(full, counts("--silence-phones="))
    assert not np.allclose(full, counts("--silence-phones=1"))
    options = "--boost-by=phone", "--silence-error=1", "--silence-phones=1"
    assert "does not apply" in refused(*ACCUMULATE, *options)


def test_score_wer(tmp_path):
    (tmp_path / "ref").write_text("a <s> ONE TWO THREE </s>\nb FOUR\nc\nd FIVE SIX\n")
    (tmp_path / "hyp").write_text("c OH\nb FOR\na ONE TWO THREE\n")
    lines = run("score-wer", "ref", "hyp", cwd=tmp_path).stdout.splitlines()
    assert lines[:2] == ["%WER 66.67 [ 4 / 6, 1 ins, 2 del, 1 sub ]", "%SER 75.00 [ 3 / 4 ]"]
    assert "[ 2 / 4," in run("score-wer", "--mode=present", "ark:ref", "hyp", cwd=tmp_path).stdout
    assert "no hypothesis for d" in refused(
        "score-wer", "--mode=strict", "ref", "hyp", cwd=tmp_path
    )


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("start.mdl", {"type": "model", "pdfs": 45, "dimension": 39}),
        ("../exp/tri/tree", {"type": "tree", "pdfs": 45, "context_width": 3}),
        ("ark:lat.ark", {"type": "lattice", "entries": 40}),
        ("ark:feats.ark", {"type": "matrix", "entries": 40, "dimension": 39}),
    ],
)
def test_ark_info(name, facts, tiny):
    found = json.loads(run("ark-info", "--json", name, cwd=tiny / "plain").stdout)
    assert found.items() >= facts.items()
