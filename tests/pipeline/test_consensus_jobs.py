"""Minimum-risk words, times, confidences and combination, over the tiny experiment."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from dtlib import pipeline
from dtlib.errors import InputError
from dtlib.io.calibrations import read_calibration
from dtlib.io.lattices import LATTICE
from dtlib.io.results import read_result
from dtlib.io.sequences import POSTERIORS
from dtlib.io.text import read_json, read_map, read_symbols, read_transcripts, write_map
from dtlib.lattice.combination import mixture
from dtlib.lattice.consensus import confusion_network
from dtlib.lattice.paths import forward_backward
from dtlib.pipeline import Corpus, Scales
from dtlib.scoring.rules import Rules

from support import ROOT, load, run, save, tool_main
from support.lattices import lattice_of

WORDS, TEXT = "data/lang/words.txt", "data/test/text"


@pytest.fixture
def home(tiny, tmp_path, monkeypatch):
    """`mono` and `tri`, each with its test set scored, at LM weights 8 and 12."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(tiny / "data")
    for name, weight in (("mono", 8), ("tri", 12)):
        shutil.copytree(tiny / "exp" / name, name)
        scored(f"{name}/decode", lm_weights=[weight])
    return tmp_path


def scored(folder, text=TEXT, **options):
    options = {"word_penalties": [0], "utt2spk": f"{text[:-4]}utt2spk"} | options
    return pipeline.score_lattices(WORDS, text, folder, folder, **options)


def tool(line):
    name, *arguments = line.split()
    return CliRunner().invoke(tool_main(name), arguments, catch_exceptions=False)


def ctm(path):
    rows = [line.split() for line in path.read_text().splitlines()]
    return [(row[0], row[4], float(row[2]), float(row[2]) + float(row[3])) for row in rows]


def test_a_mixture_weighs_its_systems_whatever_their_scores_and_frame_rates():
    first = lattice_of({(1, 2): 0.6, (1, 3): 0.4})
    second = lattice_of({(1, 3): 900, (4,): 100}, frames=30)
    both = mixture([(first, first.scores(1)), (second, second.scores(1))], [3, 1])
    assert forward_backward(both, both.scores(0.1))[0] == pytest.approx(0)
    network = confusion_network(both, both.scores(7))
    assert (network.words.tolist(), both.num_frames) == ([1, 3], 60)
    assert network.confidences[1] == pytest.approx(0.75 * 0.4 + 0.25 * 0.9)
    assert network.end[network.offsets[3]] == pytest.approx((0.3 * 20 + 0.225 * 40) / 0.525)
    with pytest.raises(InputError, match="a positive weight for each"):
        mixture([(first, first.scores(1))], [0])


@pytest.mark.parametrize("boundaries", ["word_boundary", "align_lexicon"])
def test_times_are_those_of_forced_alignment(home, boundaries):
    shutil.copytree("data/lang", "lang")
    if boundaries == "align_lexicon":
        (home / "lang/phones/word_boundary.int").unlink()
    corpus, sure = (
        Corpus(lattices="tri/decode", lang="lang"),
        Scales(acoustic_scale=10, lm_scale=100),
    )
    pipeline.mbr_decode(corpus, "ark,t:text", scales=sure, ctm="ours")
    aligned = Corpus("data/test", text="text", lang="data/lang")
    pipeline.align("tri/final.mdl", aligned, "ark:ali", ctm="theirs")
    ours, theirs = ctm(home / "ours"), ctm(home / "theirs")
    assert [row[:2] for row in ours] == [row[:2] for row in theirs]
    gaps = np.abs(np.subtract([row[2:] for row in ours], [row[2:] for row in theirs]))
    assert (gaps < 0.011).mean() > 0.95


def test_words_agree_with_scoring_and_with_the_networks(home):
    scored("tri/decode", lm_weights=[25], decode_mbr=True)
    assert not tool(
        "mbr-decode --lang=data/lang --networks=ark:n --ctm=c tri/decode ark,t:t"
    ).exit_code
    texts = read_transcripts("t")
    assert texts == read_transcripts("tri/decode/hypotheses.txt")
    numbers = read_symbols(WORDS)
    for key, slots in load("n", POSTERIORS).items():
        first = slots.labels[np.searchsorted(slots.frames, np.arange(slots.num_frames))]
        assert first[first > 0].tolist() == [numbers[word] for word in texts[key]]
        np.testing.assert_allclose(np.bincount(slots.frames, slots.weights), 1, atol=1e-5)
    tool(f"mbr-decode --decode-mbr=false --lm-weight=25 --words={WORDS} tri/decode ark,t:a")
    tool(f"best-path --acoustic-scale=0.04 --words={WORDS} tri/decode ark,t:b")
    assert read_transcripts("a") == read_transcripts("b")


def test_times_within_recordings(home):
    shutil.copytree("data/test", "cut")
    keys = list(read_map("cut/utt2spk"))
    write_map("cut/segments", {key: f"r {100 - 3 * n} {103 - 3 * n}" for n, key in enumerate(keys)})
    write_map("cut/reco2file_and_channel", {"r": "file B"})
    corpus = Corpus(lattices="tri/decode", lang="data/lang")
    pipeline.mbr_decode(corpus, "ark:t", ctm="h.ctm", data="cut")
    said = read_map(TEXT)
    lines = (f"file B s {100 - 3 * n} {103 - 3 * n} {said[key]}\n" for n, key in enumerate(keys))
    (home / "r.stm").write_text("".join(lines))
    assert (
        pipeline.score_texts("r.stm", "h.ctm")[0].total == pipeline.score_texts(TEXT, "t")[0].total
    )


def test_calibration_and_its_report(home, tiny):
    shutil.copytree(tiny / "exp/tri_denlats", "tri/dev")
    scored("tri/dev", "data/train/text", lm_weights=[11])
    assert "left out of the fit" in tool("calibrate-confidences --lang=data/lang tri/dev c").stderr
    assert read_calibration("c").acoustic_scale == pytest.approx(1 / 11)
    run(
        ROOT / "steps/get_ctm_conf.sh",
        "--tuned-on",
        "tri/dev",
        "data/test",
        "data/lang",
        "tri/decode",
    )
    tool("mbr-decode --lang=data/lang --calibration=c --ctm=again tri/decode ark:t")
    assert (home / "again").read_text() == (home / "tri/decode/test.ctm").read_text()
    judged = read_json("tri/decode/confidences.json")
    assert judged["calibrated_on"] == "held-out speakers"
    (result,) = pipeline.score_texts(TEXT, "tri/decode/test.ctm", rules=Rules(weights="sclite"))
    assert result.reliability().nce == pytest.approx(judged["calibrated"]["nce"], abs=0.01)
    assert judged["calibrated"]["nce"] > judged["raw"]["nce"]

    for options, why in [
        ("--lang=data/lang --lm-weight=5", "holds only for"),
        ("", "true word times"),
    ]:
        done = tool(f"mbr-decode {options} --calibration=c --ctm=no tri/decode ark:none")
        assert (done.exit_code, why in done.stderr, (home / "none").exists()) == (1, True, False)

    pipeline.write_report("report.html", ["tri"])
    page = (home / "report.html").read_text()
    assert f"<td>{judged['calibrated']['nce']:.3f}</td>".replace("-", "\u2212") in page
    assert (home / "report_plots/test-set-1-reliability-1.png").exists()
    errors = [read_result(home / "tri" / name).total for name in ("decode", "dev")]
    assert page.count("<ins>") == sum(e.insertions + e.substitutions + 1 for e in errors)


def test_combining_by_the_step(home):
    step, arguments = ROOT / "steps/decode_combine.sh", ("data/test", "data/lang", "mono/decode")
    scored("tri/decode", lm_weights=[12, 13])
    run(step, "--weight1", "0.001", *arguments, "tri/decode", "tri/both")
    plan, score = (read_json(f"tri/both/{name}.json") for name in ("combination", "score"))
    assert plan["systems"][0].items() >= {"lm_weight": 8, "weight": 0.001}.items()
    assert (score["decode_mbr"], score["chosen_on"]) == (True, "these utterances")
    # One system has nearly all the weight, and the model above the result is not taken for its own.
    for name in ("both", "decode"):
        assert not tool(f"mbr-decode --lang=data/lang --ctm={name} tri/{name} ark:t").exit_code
    ours, theirs = ctm(home / "both"), ctm(home / "decode")
    assert [row[:2] for row in ours] == [row[:2] for row in theirs]
    np.testing.assert_allclose([row[2:] for row in ours], [row[2:] for row in theirs], atol=0.02)
    tool("combine-lattices --tuned-on=tri/both --settings-out=again mono/decode tri/decode ark:l")
    assert [s["weight"] for s in read_json("again")["systems"]] == [0.001, 0.999]


def test_systems_may_differ_in_their_words_and_utterances(home):
    for name, table, lattices in [
        ("a", "<eps> 0\nx 1\ny 2\n", {"u": {(1,): 0.6, (2,): 0.4}, "v": {(1,): 1}}),
        ("b", "<eps> 0\ny 1\nz 2\nx 3\n", {"u": {(1, 2): 0.2, (1,): 0.8}, "w": {(2,): 1}}),
    ]:
        (home / name).mkdir()
        (home / name / "words.txt").write_text(table)
        save(f"{name}/lat.1.gz", LATTICE, {key: lattice_of(one) for key, one in lattices.items()})
    assert "give --words-out" in tool("combine-lattices a b ark:l").stderr
    assert "has 3 values" in tool("combine-lattices --lat-weights=1:2:3 a b ark:l").stderr
    said = tool("combine-lattices --lm-weights=1 --words-out=w a b ark:l").stderr
    assert "b has no lattice for 1 utterances: v" in said
    tool("mbr-decode --words=w ark:l ark,t:t")
    assert read_transcripts("t") == {"u": ["y"], "v": ["x"], "w": ["z"]}
    assert "from two of them" in tool("combine-lattices --words-out=w a tri/decode ark:m").stderr


def test_a_scored_directory_keeps_its_rules(home):
    shutil.copytree("data/test", "lower")
    write_map("lower/text", {key: words.lower() for key, words in read_map(TEXT).items()})
    plain, said = read_result(home / "tri/decode"), []
    with pipeline.reporting_to(lambda message, _: said.append(message)):
        scored("tri/decode", "lower/text", lm_weights=[12])
    assert "--fold-case" in said[-1]
    options = (
        "--lm-weight=12",
        "--word-penalty=0",
        "--scoring-opts=--fold-case=true --unit character",
    )
    run(ROOT / "steps/score.sh", *options, "lower", "data/lang", "tri/decode")
    expected = replace(plain, rules=Rules(unit="character")).total
    assert read_result(home / "tri/decode").total == expected != plain.total
    assert json.loads((home / "tri/decode/score.json").read_text())["errors"] == expected.errors
