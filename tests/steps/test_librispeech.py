"""The LibriSpeech recipe, and so the whole ML ladder, on a made-up corpus in that layout."""

import json

import kaldialign
import pytest

from dtlib.io.matrices import MATRIX
from dtlib.io.tables import read_table
from dtlib.io.text import read_map, read_transcripts

from support import ROOT, refused, run
from support.corpus import write_librispeech

RUN = ROOT / "egs/librispeech/run.sh"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = write_librispeech(tmp_path_factory.mktemp("librispeech") / "the corpus")
    files = {"lexicon": "lexicon.txt", "lm": "unigram.arpa", "big-lm": "bigram.arpa"}
    return ["--corpus", folder, *(f"--{option}={folder / name}" for option, name in files.items())]


@pytest.fixture(scope="module")
def out(inputs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run(RUN, *inputs, "--every=2", "--nj=1", "--systems", "sat sat_bmmi", folder)
    return folder


def test_the_results_are_the_errors_of_each_decoding(out):
    results, said = (
        json.loads((out / "results.json").read_text()),
        read_transcripts(out / "data/test/text"),
    )
    assert list(results) == ["sat", "sat_bmmi", "sat_big", "sat_bmmi_big"]
    for name, figures in results.items():
        system = name.removesuffix("_big")
        decoding = out / "exp" / system / name.replace(system, "decode")
        heard = read_transcripts(decoding / "hypotheses.txt")
        errors = sum(kaldialign.edit_distance(said[key], heard[key])["total"] for key in said)
        assert (figures["errors"], figures["words"]) == (errors, sum(map(len, said.values())))
        assert errors < 0.3 * figures["words"]
        assert json.loads((decoding / "score.json").read_text())["chosen_on"] != "these utterances"
    assert results["sat_bmmi_big"]["baseline"] == "sat_big"
    assert "sat_bmmi" in (out / "report.html").read_text()


def test_every_nth_utterance_is_tested_and_none_of_them_is_tuned_on(inputs, out):
    everything = sorted(path.stem for path in inputs[1].glob("dev-clean/*/*/*.flac"))
    assert list(read_map(out / "data/test/text")) == everything[::2]
    assert list(read_map(out / "data/dev/text")) == everything[1::2]


def test_an_adapted_model_is_not_run_on_plain_features(out):
    sat = out / "exp/sat"
    for system in (sat, out / "exp/sat_bmmi"):
        message = refused(
            ROOT / "steps/decode.sh", sat / "graph", out / "data/test", system / "plain"
        )
        assert "no fMLLR transform" in message


def test_a_trained_system_adapts_again_from_the_transforms_of_sat(out):
    first, second = (
        dict(read_table(f"ark:{out}/exp/{folder}/trans.1", MATRIX))
        for folder in ("sat/adapt_test", "sat_bmmi/decode")
    )
    assert first.keys() == second.keys()
    assert all(0 < abs(first[name] - second[name]).mean() < 0.05 for name in first)
    assert not (out / "exp/sat_bmmi/decode.si").exists()


def test_the_language_recipe_compares_its_systems_with_sat(inputs, out, tmp_path):
    said = read_transcripts(out / "data/train/text").values()
    (tmp_path / "text").write_text("".join(" ".join(words) + "\n" for words in said))
    options = "--nj=1", f"--lm={inputs[1]}/unigram.arpa", f"--text={tmp_path}/text"
    run(RUN.with_name("run_language.sh"), *options, "--systems", "text graph", out)
    results = json.loads((out / "language/results.json").read_text())
    assert (
        results["sat"]["errors"] == json.loads((out / "results.json").read_text())["sat"]["errors"]
    )
    assert (results["text"]["baseline"], results["graph"]["baseline"]) == ("sat", "redecoded")
    assert all(figures["errors"] < 0.3 * figures["words"] for figures in results.values())


def test_a_network_learns_from_three_speeds_of_speakers_that_do_not_judge_it(inputs, out):
    pytest.importorskip("torch")
    run(RUN, *inputs, "--every=2", "--nj=1", "--epochs=1", "--systems=nnet_ce", out)
    plain = read_map(out / "data/train/utt2spk")
    fit, held = (read_map(out / f"exp/nnet_ce/data_{part}/utt2spk") for part in ("fit", "dev"))
    assert len(fit) + len(held) == 3 * len(plain)
    originals = [
        {key.removeprefix("sp0.9-").removeprefix("sp1.1-") for key in p} for p in (fit, held)
    ]
    assert originals[0].isdisjoint(originals[1])
    assert json.loads((out / "results.json").read_text())["nnet_ce"]["baseline"] == "sat"


def test_an_unknown_system_is_refused_before_any_work(inputs, tmp_path):
    assert "sat_magic" in refused(RUN, *inputs, "--systems", "sat sat_magic", tmp_path)
    assert not (tmp_path / "data").exists()
