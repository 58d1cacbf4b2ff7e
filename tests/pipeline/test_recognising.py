"""Exporting a recogniser, and transcribing and aligning with it."""

import json
import os
import shutil
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from dtlib import pipeline
from dtlib.dlm.features import FIRST_PASS, FeatureSet
from dtlib.dlm.model import LinearModel
from dtlib.dlm.other_models import ScoreSource
from dtlib.errors import InputError
from dtlib.features.mfcc import Mfcc
from dtlib.fmmi.transform import Contexts, Fmpe
from dtlib.gmm.anti import AntiModel
from dtlib.io.acoustic_models import ANY_MODEL
from dtlib.io.audio import Audio, read_audio
from dtlib.io.encoding import read_object, write_object
from dtlib.io.fmpe import FMPE
from dtlib.io.linear_models import write_linear_model
from dtlib.io.mfcc_options import read_mfcc_options
from dtlib.io.text import read_map, read_transcripts
from dtlib.nnet.model import Layer, Network
from dtlib.pipeline.causal_lms import CausalLm
from dtlib.pipeline.recognising.texts import read_texts
from dtlib.scoring.wer import count_errors

from support import ROOT, run, tool_main
from support.corpus import WORDS


def tool(line, *more):
    name, *arguments = line.split()
    return tool_main(name).main([*arguments, *map(str, more)], standalone_mode=False) or 0


@pytest.fixture(scope="module")
def plain(tiny, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain") / "recogniser"
    exp = tiny / "exp/tri"
    pipeline.export_recogniser(exp, exp / "graph", folder, tuned_on=tiny / "data/test")
    return folder


@pytest.fixture
def home(tiny, tmp_path, monkeypatch):
    """A copy of the triphones, in the working directory."""
    shutil.copytree(tiny / "exp/tri", tmp_path / "exp/tri")
    (tmp_path / "data").symlink_to(tiny / "data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def said():
    heard = []
    with pipeline.reporting_to(lambda text, _: heard.append(text)):
        yield heard


def utterances(tiny, part="test"):
    texts, data = read_transcripts(tiny / "data" / part / "text"), tiny / "data" / part
    return [(file, texts[key]) for key, file in read_map(data / "wav.scp").items()]


def joined(parts, pause=0.0):
    """The recordings end to end, and for each of their words where its utterance lies."""
    pieces, bounds, time = [], [], 0.0
    for file, words in parts:
        samples = np.zeros((0, 1), np.float32) if file is None else read_audio(file).samples
        pieces += [samples, np.zeros((round(16000 * pause), 1), np.float32)]
        bounds += [None if file is None else (time, time + len(samples) / 16000)] * len(words)
        time += len(samples) / 16000 + pause
    return Audio(np.concatenate(pieces), 16000), bounds


def transcribed(folder):
    files, speakers = read_map("data/test/wav.scp"), read_map("data/test/utt2spk")
    found = pipeline.Recogniser(folder).transcribe_all(
        [*files.values()], speakers=[*speakers.values()]
    )
    return dict(zip(files, found, strict=True))


def assert_as_the_steps(lattices, folder="out", lm_weight=12):
    """The words of a recogniser are the least risky of the lattices that the steps' tools make."""
    scales = pipeline.Scales(acoustic_scale=1 / lm_weight)
    corpus = pipeline.Corpus(lattices=lattices, lang="data/lang")
    pipeline.mbr_decode(
        corpus, "ark,t:expected", scales=scales, ctm="ctm", model="exp/tri/final.mdl"
    )
    found = transcribed(folder)
    assert {key: t.text.split() for key, t in found.items()} == read_transcripts("expected")
    ours = [(w.start, w.end - w.start, w.confidence) for t in found.values() for w in t.words]
    theirs = np.loadtxt("ctm", usecols=(2, 3, 5))
    np.testing.assert_allclose(ours, theirs, atol=0.025)  # stored features are compressed


DECODE = "decode-lattices --acoustic-scale=0.083333 --beam=20 --lattice-beam=6"


@pytest.mark.parametrize("kind", ["gmm", "anti", "network", "fmmi"])
def test_each_kind_of_model_gives_the_lattices_of_the_steps(home, tiny, kind, rng):
    model = read_object("exp/tri/final.mdl", ANY_MODEL)
    before = tool(f"{DECODE} exp/tri/final.mdl exp/tri/graph/HCLG.fst data/test ark:before")
    if kind == "anti":
        moved = replace(model.gmm, means=model.gmm.means + np.sqrt(model.gmm.variances) / 3)
        model = AntiModel(model, moved, np.full(moved.num_gaussians, 0.5))
    elif kind == "network":
        firsts = model.gmm.offsets[:-1]  # one Gaussian of each pdf, with a shared variance
        means, scale = model.gmm.means[firsts], model.gmm.variances.mean(axis=0) ** -0.5
        layer = Layer(*map(np.float32, (means * scale, -((means * scale) ** 2).sum(axis=1) / 2)))
        normalisation = np.zeros(39, np.float32), np.float32(scale)
        priors = np.zeros(len(firsts), np.float32)
        model = Network(model.transitions, np.int32([0]), *normalisation, (layer,), "relu", priors)
    elif kind == "fmmi":
        ubm = replace(model.gmm, offsets=np.int32([0, model.gmm.num_gaussians]))
        fmpe = Fmpe.identity(
            replace(ubm, weights=ubm.weights / ubm.weights.sum()), Contexts.parse("0,1")
        )
        projection = np.float32(rng.normal(0, 0.03, fmpe.projection.shape))
        write_object("exp/tri/final.fmpe", FMPE, replace(fmpe, projection=projection))
    write_object("exp/tri/final.mdl", ANY_MODEL, model)
    assert not before + tool(f"{DECODE} exp/tri/final.mdl exp/tri/graph/HCLG.fst data/test ark:lat")
    assert (Path("before").read_bytes() == Path("lat").read_bytes()) == (kind == "gmm")
    pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out")
    assert_as_the_steps("ark:lat")


def test_an_adapted_system_follows_decode_fmllr(home):
    shutil.copy("exp/tri/final.mdl", "exp/tri/final.alimdl")
    options = "--nj", "1", "--skip-scoring", "true", "--fmllr-tau", "400", "--beam", "17"
    run(ROOT / "steps/decode_fmllr.sh", *options, "exp/tri/graph", "data/test", "exp/tri/two")
    os.rename("exp/tri/two", "exp/tri/decode_two")
    pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out")
    settings = json.loads(Path("out/recogniser.json").read_text())["settings"]
    assert (settings["fmllr_tau"], settings["beam"]) == (400, 17)
    assert_as_the_steps("exp/tri/decode_two")
    file, words = utterances(home)[0]
    assert pipeline.Recogniser("out").transcribe(file, " ".join(words)).words[-1].end > 0.5


def write_unigram(name):
    chances = {word: -3 if word == "NET" else -0.8 for word in [*WORDS, "<s>", "</s>"]}
    lines = "".join(f"{chance} {word}\n" for word, chance in chances.items())
    Path(name).write_text(f"\\data\\\nngram 1=12\n\n\\1-grams:\n{lines}\n\\end\\\n")


def test_a_discriminative_model_takes_along_the_models_that_it_asks(home):
    write_unigram("other.arpa")
    features = FeatureSet(order=1, scores=("other", "other:unknown"))
    weights = {FIRST_PASS: 100.0, ("score", "other"): 150.0, ("word", "SO"): 200.0}
    sources = {"other": ScoreSource("ngram", str(home / "other.arpa"))}
    write_linear_model("dlm.json", LinearModel(features, weights, 1 / 12, sources))
    tool(f"{DECODE} exp/tri/final.mdl exp/tri/graph/HCLG.fst data/test ark:lat")
    expected, tally = pipeline.rerank("dlm.json", "ark:lat", lang="data/lang")
    assert tally.totals["changed"] > 8
    pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out", dlm="dlm.json")
    os.remove("other.arpa")
    os.rename("out", "moved")
    found = transcribed("moved")
    same = sum(tuple(found[key].text.split()) == words for key, words in expected.items())
    assert same >= len(found) - 3  # the least risky words are not always the best hypothesis
    assert all(0.05 < word.end - word.start < 0.4 for t in found.values() for word in t.words)

    write_linear_model("dlm.json", LinearModel(features, weights))
    with pytest.raises(InputError, match="needs 'other' of each hypothesis"):
        pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out", dlm="dlm.json")


def test_a_causal_model_decides_among_a_shortlist_and_leaves_doubt(home, monkeypatch):
    asked = []

    def scores(_, sentences, _case):
        asked.extend(sentences)
        return {words: -50.0 + 9 * words.count("SO") for words in sentences}

    monkeypatch.setattr(CausalLm, "scores", scores)
    os.mkdir("lm")
    Path("lm/config.json").write_text("{}")
    sources = {"lm": ScoreSource("causal", str(home / "lm"), spread=0.5)}
    model = LinearModel(FeatureSet(scores=("lm",)), {FIRST_PASS: 1.0, ("score", "lm"): 1.0}, 1 / 12)
    write_linear_model("dlm.json", replace(model, sources=sources))
    pipeline.export_recogniser("exp/tri", "exp/tri/graph", "plain")
    pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out", dlm="dlm.json")
    shutil.rmtree("lm")
    before, after = transcribed("plain"), transcribed("out")
    assert asked
    counts = [sum(t.text.split().count("SO") for t in x.values()) for x in (before, after)]
    assert counts[1] > counts[0]
    unasked = [key for key, t in before.items() if not any(t.text.split() == [*w] for w in asked)]
    assert unasked
    for key in unasked:
        trust = ([word.confidence for word in x[key].words] for x in (before, after))
        np.testing.assert_allclose(*trust, atol=0.02)


def test_rescoring_models_travel_with_it(home):
    write_unigram("big.arpa")
    weights = {FIRST_PASS: 1.0, ("word", "YES"): 3.0}
    write_linear_model("dlm.json", LinearModel(FeatureSet(order=1), weights, 1 / 12))
    tool(f"{DECODE} exp/tri/final.mdl exp/tri/graph/HCLG.fst data/test ark:lat")
    tool("rescore-lm data/lang big.arpa ark:lat ark:big")
    tool("dlm-rescore --lm-weight=12 dlm.json data/lang/words.txt ark:big ark:both")
    with pytest.raises(InputError, match="--lm needs --lang"):
        pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out", lm="big.arpa")
    assert not tool("export-recogniser --lm=big.arpa --lang=data/lang exp/tri exp/tri/graph one")
    assert not tool(
        "export-recogniser --lm=big.arpa --dlm=dlm.json --lang=data/lang exp/tri exp/tri/graph two"
    )
    for file in ("big.arpa", "dlm.json"):
        os.remove(file)
    os.rename("two", "moved")
    assert_as_the_steps("ark:big", "one")
    assert_as_the_steps("ark:both", "moved")
    assert transcribed("one") != transcribed("moved")


def test_weights_and_confidences_come_from_the_held_out_decoding_alone(home, said):
    pipeline.score_lattices("data/lang/words.txt", "data/test/text", *["exp/tri/decode"] * 2)
    pipeline.export_recogniser("exp/tri", "exp/tri/graph", "raw")
    assert not pipeline.Recogniser("raw").calibrated
    assert "not tuned" in " ".join(said)
    assert "raw posteriors" in " ".join(said)

    os.rename("exp/tri/decode", "exp/tri/decode_dev")
    pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out")
    settings = json.loads(Path("out/recogniser.json").read_text())["settings"]
    recommended = json.loads(Path("exp/tri/decode_dev/score.json").read_text())["recommended"]
    assert recommended.items() <= settings.items()
    found, texts = transcribed("out"), read_transcripts("data/test/text")
    counts = [count_errors(texts[key], t.text.split()) for key, t in found.items()]
    chances = [word.confidence for t in found.values() for word in t.words]
    wrong = sum(count.substitutions + count.insertions for count in counts)
    assert all(t.calibrated for t in found.values())
    assert np.mean(chances) == pytest.approx(1 - wrong / len(chances), abs=0.03)


def test_the_front_end_is_recorded_or_found_and_tried(home, tiny, said):
    steps = (
        f'. "{ROOT}/steps/lib/folders.sh"; note_front_end data/test exp/tri; inherit exp/tri next'
    )
    run("bash", "-ec", steps)
    assert Mfcc(**read_mfcc_options("next/mfcc_opts")) == Mfcc(use_energy=False)

    os.remove("exp/tri/mfcc_opts")
    os.remove("data")
    shutil.copytree(tiny / "data/test", "data/train")
    tool("make-mfcc --front-end=kaldi --num-mel-bins=30 data/train ark,scp:a,data/train/feats.scp")
    with pytest.raises(InputError, match="give --mfcc-config"):
        pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out")
    os.mkdir("conf")
    Path("conf/mfcc.conf").write_text("--num-mel-bins=30  # more\n--dither=0\n")
    pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out")
    assert Mfcc(**read_mfcc_options("out/mfcc_opts")) == Mfcc("kaldi", num_mel_bins=30)

    Path("other").write_text("--num-ceps=12\n")
    with pytest.raises(InputError, match="other: it gives dimension 36, but the model needs 39"):
        pipeline.export_recogniser("exp/tri", "exp/tri/graph", "out", mfcc_config="other")
    assert "does not give the features of" in said[-1]
    assert read_mfcc_options("out/mfcc_opts")["num_ceps"] == 13
    assert not list(home.glob(".*"))


def test_what_does_not_belong_is_refused_and_nothing_is_lost(home, tiny, plain):
    with pytest.raises(InputError, match=r"another model|does not belong|another tree"):
        pipeline.export_recogniser(tiny / "exp/mono", "exp/tri/graph", "out")
    with pytest.raises(InputError, match="no part of a recogniser"):
        pipeline.export_recogniser("exp/tri", "exp/tri/graph", "exp/tri")
    with pytest.raises(InputError, match=r"has no recogniser\.json"):
        pipeline.Recogniser("exp/tri")
    manifest = shutil.copytree(plain, home / "out") / "recogniser.json"
    text = manifest.read_text()
    for old, new, message in [
        ('"version": 1', '"version": 2', "format version 2"),
        ('"beam": 20.0', '"beam": "wide"', "key 'beam' cannot be 'wide'"),
        ('"tree"', '"gone"', "copied only in part"),
        ('"tree": ', '"tree": 1', "when it was exported"),
    ]:
        manifest.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=message):
            pipeline.Recogniser("out")


def test_any_rate_format_and_channels(plain, tiny, tmp_path):
    audio, _ = joined(utterances(tiny)[:4])
    recogniser, samples = pipeline.Recogniser(plain), audio.channel() / 32768
    expected = recogniser.transcribe(audio)
    stereo = np.c_[resample_poly(samples, 441, 160), np.zeros(-(-len(samples) * 441 // 160))]
    soundfile.write(path := tmp_path / "a b.flac", stereo, 44100, "PCM_24")
    for found in (recogniser.transcribe(path, channel=0), recogniser.transcribe(f"cat '{path}' |")):
        assert (found.name, found.text, found.duration) == ("a b", expected.text, expected.duration)
        np.testing.assert_allclose(
            *([w[1:3] for w in t.words] for t in (found, expected)), atol=0.021
        )
    assert recogniser.transcribe(path, channel=1).words == ()
    for size in (0, 1, 399):
        assert recogniser.transcribe(replace(audio, samples=audio.samples[:size])).words == ()
    with pytest.raises(InputError, match="NaN"):
        recogniser.transcribe(replace(audio, samples=audio.samples * np.nan))


@pytest.mark.parametrize("pause", [0, 0.5])
def test_a_long_recording_is_as_good_as_its_utterances(plain, tiny, pause):
    parts = utterances(tiny)[:8]
    short = pipeline.Recogniser(plain).transcribe_all([file for file, _ in parts])
    audio, bounds = joined(parts * 10, pause)
    found = pipeline.Recogniser(plain, threads=2).transcribe(audio)
    words = [word for t in short for word in t.text.split()] * 10
    assert count_errors(words, found.text.split()).errors < 0.08 * len(words)
    assert all(a.start < a.end <= b.start for a, b in pairwise(found.words))
    assert bounds[-1][0] < found.words[-1].start < bounds[-1][1]


def test_a_text_gets_the_times_of_force_align(plain, home):
    tool("force-align --ctm=ctm exp/tri/final.mdl data/lang data/test data/test/text ark:ali")
    files, texts = zip(*utterances(home), strict=True)
    speakers = list(read_map("data/test/utt2spk").values())
    found = pipeline.Recogniser(plain).transcribe_all(
        files, [*map(" ".join, texts)], speakers=speakers
    )
    ours = np.array([(word.start, word.end) for t in found for word in t.words])
    assert np.mean(np.abs(ours - np.loadtxt("ctm", usecols=(2, 3)).cumsum(axis=1)) < 0.025) > 0.9


def test_a_text_as_people_write_it(plain, tiny, said):
    file, (first, second, *rest) = utterances(tiny)[1]
    recogniser = pipeline.Recogniser(plain)
    exact = recogniser.transcribe(file, " ".join([first, second, *rest])).words
    text = f"\u201c{first.title()}, {second.lower()}-{rest[0].lower()} \u2014 1984!\u201d"
    found = recogniser.transcribe(file, text).words
    assert "".join(word.word for word in found) == text.replace(" ", "")
    np.testing.assert_allclose(
        [word.start for word in found], [exact[n].start for n in (0, 1, 3)], atol=0.06
    )
    assert "no pronunciation" in said[-1]
    with pytest.raises(InputError, match="is it the text of this recording"):
        recogniser.transcribe(file, "YES NO " * 30)


def test_a_long_text_survives_what_is_missing_on_either_side(plain, tiny):
    parts = utterances(tiny, "train")
    unwritten, unspoken = [(file, []) for file, _ in parts], [(None, words) for _, words in parts]
    parts = unwritten[108:] + parts[:40] + unspoken[40:60] + parts[60:108]
    audio, bounds = joined(parts)
    text = " ".join(word for _, words in parts for word in words)
    found = pipeline.Recogniser(plain).transcribe(audio, text)
    assert found.text == text
    right = [
        w.start == w.end if own is None else own[0] <= w.start < w.end <= own[1]
        for w, own in zip(found.words, bounds, strict=True)
    ]
    assert np.mean(right) > 0.95


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("one A B\ntwo C\n", "A B"),
        ("one\n", "one"),
        ("it is\none day, and\nit was", "it is one day, and it was"),
    ],
)
def test_prose_is_told_from_a_table(tmp_path, text, expected):
    (tmp_path / "text").write_text(text)
    assert read_texts(str(tmp_path / "text"), ["one"]) == [expected]


def test_a_table_of_texts_may_come_from_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, b"one A B\ntwo C\n")
    os.close(writing)
    assert read_texts(f"/dev/fd/{reading}", ["two", "one"]) == ["C", "A B"]
    os.close(reading)


def test_the_tool(plain, tiny, tmp_path, capfd):
    (one, words), (two, _) = utterances(tiny)[:2]
    stems = [Path(file).stem for file in (one, two)]
    assert not tool("transcribe", plain, one, two)
    expected = pipeline.Recogniser(plain).transcribe_all([one, two])
    assert capfd.readouterr().out == "".join(f"{t.name} {t.text}\n" for t in expected)
    assert not tool(
        "transcribe --format=TextGrid --speakers=each --output-dir", tmp_path, plain, one, two
    )
    assert sorted(os.listdir(tmp_path)) == [f"{stem}.TextGrid" for stem in stems]
    for text in (" ".join(words), f"other NO\n{stems[0]} {' '.join(words)}"):
        (tmp_path / "text").write_text(text)
        assert not tool("transcribe --format=ctm --text", tmp_path / "text", plain, one)
        assert [line.split()[4] for line in capfd.readouterr().out.splitlines()] == words

    (tmp_path / "cut.wav").write_bytes(Path(two).read_bytes()[:5000])
    for arguments, message in [
        (
            ("--output-dir", tmp_path / "out", plain, one, tmp_path / "cut.wav"),
            "cut.wav: the audio is truncated",
        ),
        ((plain, one, one), "would both be called"),
        (
            ("--text", tmp_path / "text", plain, one, two),
            f"no line starts with the name {stems[1]}",
        ),
    ]:
        assert tool("transcribe", *arguments) == 1
        shown = capfd.readouterr()
        assert message in shown.err
        assert not shown.out
    assert not os.listdir(tmp_path / "out")
