"""Whole jobs from Python, on the tiny experiment."""

import inspect
import logging
import sys
from dataclasses import replace

import click
import numpy as np
import pytest

from dtlib import criteria, pipeline
from dtlib.criteria.mmi import Mmi
from dtlib.errors import DtlibError, InputError
from dtlib.gmm.ebw import ebw_update
from dtlib.gmm.stats import ModelStats
from dtlib.io.encoding import read_object
from dtlib.io.models import GMM_MODEL
from dtlib.io.sequences import INTEGERS
from dtlib.io.text import read_transcripts

from support import load, run, tool_main

MODEL = "exp/tri_ali/final.mdl"
TRAIN = pipeline.Corpus("data/train", alignments="exp/tri_ali", lattices="exp/tri_denlats")


@pytest.fixture
def model(tiny, monkeypatch):
    monkeypatch.chdir(tiny)
    return read_object(MODEL, GMM_MODEL)


def test_an_iteration_in_three_lines_is_that_of_the_tools(model, tmp_path, capfd):
    stats = pipeline.accumulate(model, TRAIN, criteria.named("mmi", boost=0.1), threads=2)
    new = model.with_gmm(ebw_update(model.gmm, stats.num, stats.den, tau=400).gmm)
    assert capfd.readouterr() == ("", "")
    files = tmp_path / "num", tmp_path / "den"
    run(
        "acc-stats-mmi",
        "--boost=0.1",
        MODEL,
        "data/train",
        TRAIN.lattices,
        TRAIN.alignments,
        *files,
    )
    run("ebw-update", "--tau=400", MODEL, *files, tmp_path / "mdl")
    theirs = read_object(tmp_path / "mdl", GMM_MODEL).gmm
    assert not np.allclose(new.gmm.means, model.gmm.means, atol=1e-2)
    np.testing.assert_allclose(new.gmm.means, theirs.means, atol=1e-3)
    after = pipeline.accumulate(new, TRAIN, criteria.named("mmi", boost=0.1))
    assert after.tally.totals["objective"] > stats.tally.totals["objective"]


def test_accumulating_equals_a_loop_over_the_joined_examples(model):
    criterion, den, tally = Mmi(model.transitions), ModelStats.zeros(model), pipeline.Tally("mine")
    for _, features, example in pipeline.join(model, TRAIN, tally=tally):
        den.accumulate(model, features, criterion(example).denominator)
    stats = pipeline.accumulate(model, TRAIN, criterion, ml=True)
    np.testing.assert_allclose(stats.den.sum, den.gaussians.sum, atol=1e-3)
    assert stats.tally.used == tally.used
    assert stats.ml.count.sum() == pytest.approx(tally.totals["frames"])


def test_a_criterion_takes_the_lattices_only_if_it_needs_them(model):
    stats = pipeline.accumulate(model, replace(TRAIN, lattices="absent"), criteria.named("fd"))
    assert len(stats.tally.used) == 128
    with pytest.raises(InputError, match="no ml statistics"):
        stats.ml  # noqa: B018
    with pytest.raises(InputError, match="needs a corpus with `lattices`"):
        pipeline.accumulate(model, replace(TRAIN, lattices=None), criteria.named("mpe"))


def test_decode_then_score_with_a_model_in_memory(model, tiny, tmp_path):
    test = pipeline.Corpus(tiny / "data/test", feature_dir=tiny / "exp/tri")
    lattices = pipeline.Corpus(lattices=f"ark:{tmp_path}/lat", lang="data/lang")
    assert len(pipeline.decode(model, "exp/tri/graph/HCLG.fst", test, lattices.lattices).used) == 32
    words, text = "data/lang/words.txt", "data/test/text"
    pipeline.write_best_paths(lattices, f"ark,t:{tmp_path}/best", words=words)
    (result,) = pipeline.score_texts(text, f"{tmp_path}/best")
    grid = {"lm_weights": [10], "word_penalties": [0]}
    assert pipeline.score_lattices(words, text, lattices.lattices, tmp_path, **grid) == result.total
    oracle = pipeline.measure_oracle(replace(lattices, text=text)).figures["oracle_wer"]
    assert oracle < result.total.rate < 50
    pipeline.write_nbest(lattices, f"{tmp_path}/nbest", words=words)
    firsts = {
        k: list(n.hypotheses[0].words) for k, n, _ in pipeline.read_nbest(f"{tmp_path}/nbest")
    }
    assert firsts == read_transcripts(tmp_path / "best")
    with pytest.raises(InputError, match="say how to process its features"):
        pipeline.decode(model, "exp/tri/graph/HCLG.fst", pipeline.Corpus("data/test"), "ark:-")


def test_align_with_times(model, tmp_path):
    corpus = replace(TRAIN, lang="data/lang", text="data/train/text", utterances="plain/keys")
    pipeline.align(model, corpus, f"ark:{tmp_path}/ali", ctm=f"{tmp_path}/ctm")
    ours, stored = (load(path, INTEGERS) for path in (tmp_path / "ali", "plain/ali.ark"))
    assert {k: v.tolist() for k, v in ours.items()} == {k: v.tolist() for k, v in stored.items()}
    texts = read_transcripts("data/train/text")
    timed = [line.split()[4] for line in (tmp_path / "ctm").read_text().splitlines()]
    assert timed == [word for key in ours for word in texts[key]]


def test_a_model_from_nothing(model):
    corpus = pipeline.Corpus("ark:plain/feats.ark", lang="data/lang", text="data/train/text")
    _, flat, _ = pipeline.flat_start(corpus)
    runs = [
        pipeline.train_gmm(flat, corpus, [("baum-welch", 0)] * n, tree="exp/mono/tree")
        for n in (1, 3)
    ]
    first, last = (tally.per_frame("log_likelihood") for _, _, tally in runs)
    assert last > first


def test_training_is_the_same_if_few_features_fit_on_the_disk(model, monkeypatch):
    corpus = replace(TRAIN, lattices=None, lang="data/lang", text="data/train/text")
    plan = [("fixed", 0), ("viterbi", 0)]
    whole = pipeline.train_gmm(MODEL, corpus, plan)[0]
    monkeypatch.setattr("dtlib.pipeline.ml._SPOOLED_BYTES", 50_000)
    assert np.array_equal(pipeline.train_gmm(MODEL, corpus, plan)[0].gmm.means, whole.gmm.means)


def test_a_failed_job_leaves_nothing(model, tmp_path):
    (tmp_path / "keys").write_text("nobody\n")
    corpus = replace(TRAIN, utterances=tmp_path / "keys")
    with pytest.raises(DtlibError, match="no utterance is usable"):
        pipeline.accumulate(
            model, corpus, criteria.named("mmi"), occupancies_out=f"ark:{tmp_path}/o"
        )
    assert [path.name for path in tmp_path.iterdir()] == ["keys"]


def test_messages_go_to_logging_or_to_a_listener(model, caplog):
    corpus, heard = replace(TRAIN, alignments="ark:plain/ali.ark", feature_dir="exp/tri"), []
    with pipeline.reporting_to(lambda *message: heard.append(message)):
        tally = pipeline.accumulate(model, corpus, criteria.named("mmi")).tally
    assert not caplog.records
    assert set(tally.skipped.values()) == {"no alignment"}
    assert [is_warning for _, is_warning in heard] == [True] * 88 + [False]
    with caplog.at_level(logging.INFO, "dtlib"):
        pipeline.accumulate(model, corpus, criteria.named("mmi"))
    assert [(r.getMessage(), r.levelname == "WARNING") for r in caplog.records] == heard


def test_importing_it_loads_nothing_and_using_it_no_click():
    program = """
import sys
from dtlib import criteria, pipeline
assert "numpy" not in sys.modules
for name in pipeline.__all__:
    assert getattr(pipeline, name).__doc__, name
assert not {"click", "torch", "dtlib.cli"} & set(sys.modules)
"""
    run(sys.executable, "-c", program)


@pytest.mark.parametrize(
    "pair",
    """force-align:align decode-lattices:decode prune-lattice:prune_lattices make-tree:make_tree
    nbest-lattice:write_nbest judge-model:judge flat-start:flat_start make-graph:make_graph
    make-lang:make_lang train-ubm:fit_ubm dlm-train:train_dlm train-nnet-frames:train_on_frames
    train-nnet-sequence:train_on_sequences make-mfcc:make_mfcc scale-lattice:scale_lattices
    dlm-train-text:train_dlm_on_text train-graph:train_graph dlm-rerank:rerank
    dlm-rescore:rescore_with_dlm make-phone-graph:make_phone_graph""".split(),  # noqa: SIM905
)
def test_a_job_and_its_tool_have_the_same_defaults(pair):
    tool, job = pair.split(":")
    ours = inspect.signature(getattr(pipeline, job)).parameters
    shared = [
        (option.type.convert(option.default, None, None), ours[option.name].default)
        for option in tool_main(tool).params
        if isinstance(option, click.Option)
        and option.name in ours
        and isinstance(ours[option.name].default, int | float)
    ]
    assert shared
    assert all(theirs == default for theirs, default in shared), shared
