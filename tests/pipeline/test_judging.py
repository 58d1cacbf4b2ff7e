"""Holding speakers out, choosing beams, and the way from judge-model to a verdict."""

import json

import pytest

from dtlib import pipeline
from dtlib.errors import InputError
from dtlib.io.data import DataDir
from dtlib.io.results import read_experiment
from dtlib.pipeline.beams import narrowest
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.report import make_report

from support import ROOT, run, tool_main

ONE_SENTENCE = """\\data\\
ngram 1=3
ngram 2=2

\\1-grams:
-99 <s> -99
-1 YES -99
-1 </s>

\\2-grams:
0 <s> YES
0 YES </s>

\\end\\
"""


def call(name, *arguments):
    return tool_main(name).main(list(map(str, arguments)), standalone_mode=False)


def corpus_of(folder, speakers, each, prefixes=("",)):
    """Ten words an utterance, with a copy under each prefix."""
    tables = {"utt2spk": {}, "text": {}, "utt2uniq": {}}
    for name in (f"s{speaker}-{n}" for speaker in range(speakers) for n in range(each)):
        for key in (prefix + name for prefix in prefixes):
            tables["utt2spk"][key], tables["utt2uniq"][key] = key.rpartition("-")[0], name
            tables["text"][key] = " ".join("abcdefghij")
    DataDir(folder, tables).write(folder)
    return str(folder)


def originals(folder):
    return list(DataDir.read(folder).tables["utt2uniq"].values())


@pytest.mark.parametrize("speakers", [1, 4])
def test_copies_stay_on_one_side_and_each_original_judges_once(tmp_path, speakers):
    data, judges = corpus_of(tmp_path / "data", speakers, 8, ("", "sp0.9-", "sp1.1-")), []
    for fold in range(1, pipeline.hold_out(data, tmp_path, share=0.25) + 1):
        pipeline.hold_out(data, tmp_path, share=0.25, fold=fold)
        judges += DataDir.read(tmp_path / "data_dev").speaker_of
        assert set(originals(tmp_path / "data_dev")).isdisjoint(originals(tmp_path / "data_fit"))
    assert sorted(judges) == sorted(set(originals(data)))
    pipeline.subset_data(data, tmp_path / "a", share=0.25, rest=tmp_path / "b")
    assert set(originals(tmp_path / "a")).isdisjoint(originals(tmp_path / "b"))
    assert len(originals(tmp_path / "a")) == speakers * 6


def test_named_speakers_take_their_copies_with_them(tmp_path):
    data = corpus_of(tmp_path / "data", 3, 2, ("", "sp0.9-"))
    (tmp_path / "list").write_text("s1\n")
    assert pipeline.hold_out(data, tmp_path, speakers=tmp_path / "list") == 1
    assert DataDir.read(tmp_path / "data_dev").speakers == ["s1", "sp0.9-s1"]


def test_the_judges_work_stops_growing(tmp_path):
    for speakers in (150, 300):
        pipeline.hold_out(corpus_of(tmp_path / "data", speakers, 30), tmp_path)
        dev, fit = (DataDir.read(tmp_path / name) for name in ("data_dev", "data_fit"))
        assert (len(dev.speaker_of), len(dev.speakers), len(fit.speaker_of)) == (300, 24, 3000)
        assert set(dev.speakers).isdisjoint(fit.speakers)


def test_too_little_to_hold_out_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot make 2 parts of 1 utterances"):
        pipeline.hold_out(corpus_of(tmp_path / "data", 1, 1), tmp_path)
    with pytest.raises(InputError, match="no fold 4 of 3"):
        pipeline.hold_out(corpus_of(tmp_path / "data", 3, 1), tmp_path, fold=4)


@pytest.mark.parametrize(
    ("depth_at", "widest", "expected"),
    [
        (lambda beam: beam, 40, 10),
        (lambda beam: 3 * beam, 40, 4),
        (lambda beam: min(beam / 7, 2), 40, 14),
        (lambda beam: beam, 6.5, 6),
        (lambda beam: beam, 2, 2),
    ],
)
def test_the_narrowest_beam_that_will_do(depth_at, widest, expected):
    assert narrowest(depth_at, 10, widest) == expected


def test_chosen_beams_give_the_depth_or_the_tool_names_another_criterion(tiny, tmp_path, capsys):
    model, graph, data = (
        tiny / n for n in ("exp/mono/final.mdl", "exp/mono/graph/HCLG.fst", "data/test")
    )
    call("choose-beams", "--depth=3", model, graph, data, tmp_path / "beams")
    files = f"--config={tmp_path}/beams", f"--summary={tmp_path}/summary"
    call("decode-lattices", *files, model, graph, data, f"ark:{tmp_path}/lat")
    totals = json.loads((tmp_path / "summary").read_text())["totals"]
    assert 3 <= totals["arc_frames"] / totals["frames"] < 6
    assert "WARNING" not in capsys.readouterr().err

    (tmp_path / "lm").write_text(ONE_SENTENCE)
    call("make-grammar", f"--arpa={tmp_path}/lm", tiny / "data/lang", tmp_path / "lang")
    call("make-graph", tmp_path / "lang", model.parent, tmp_path)
    call("choose-beams", model, tmp_path / "HCLG.fst", data, tmp_path / "beams")
    assert "train_fd.sh" in capsys.readouterr().err


def test_the_judges_counts_are_those_of_scoring_and_reach_the_report(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tiny)
    scoring = "data/lang/words.txt", "data/train/text", "exp/mono_denlats"
    pipeline.score_lattices(*scoring, tmp_path / "decode_dev", lm_weights=[15], word_penalties=[0])
    inputs = "exp/mono/final.mdl", "data/train", "exp/mono_denlats", "exp/mono_ali"
    options = "--lang=data/lang", "--text=data/train/text", f"--tuned-on={tmp_path}/decode_dev"
    call("judge-model", *options, f"--summary={tmp_path}/0.json", *inputs)
    summary = json.loads((tmp_path / "0.json").read_text())

    def control(x):
        told = "--judge=dev", "--dev-data=data/train", f"--dev={tmp_path}/{x}.json"
        call("train-control", f"--iteration={x}", *told, tmp_path / "training.json")
        return json.loads((tmp_path / "training.json").read_text())

    (start,) = control(0)["iterations"]
    setting = {"lm_weights": [start["dev_lm_weight"]], "word_penalties": [0]}
    scored = pipeline.score_lattices(*scoring, tmp_path / "decode_dev", **setting)
    assert start["dev_wer"] == pytest.approx(scored.rate)

    # A faultless model, but at another weight; and one utterance is beyond it.
    for row in summary["by_utterance"].values():
        row["errors"] = row["expected"] = [5] * 8 + [0]
    lost = summary["by_utterance"].popitem()[1]["words"]
    (tmp_path / "1.json").write_text(json.dumps(summary))
    evidence = control(1)["evidence"]
    assert evidence["change"] == pytest.approx(100 * lost / scored.words - scored.rate)
    assert (evidence["speakers"], evidence["words"], evidence["clear"]) == (16, 510, True)

    page = make_report("", [read_experiment(tmp_path, "mmi")], Bootstrap(10)).html
    for part in ("Results on dev<", "<td>16 speakers</td>", ">a clear gain<"):
        assert part in page


def test_the_studys_table_sets_verdicts_beside_the_test_speakers(tmp_path):
    folder, speakers = tmp_path / "corpus/4", "abcdefgh"
    counts = {"ml/final": 10, "judged/x/final": 8, "unjudged/x/1": 7, "unjudged/x/2": 15}
    errors = {f"{name}.mdl": dict.fromkeys(speakers, n) for name, n in counts.items()}
    files = {
        "tested.json": {"words": dict.fromkeys(speakers, 50), "errors": errors},
        "judged/x/training.json": {"best": 1, "evidence": {"clear": True}},
        "unjudged/x/training.json": {"best": 2},
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(content))
    table = run(ROOT / "egs/judge/local/tabulate_runs.py", "--settings=x", tmp_path, folder).stdout
    assert "| **all** | 1 | 1 | 1 | 0 | 0 | 0 | 1 | 80 | 16 | 24 |" in table
