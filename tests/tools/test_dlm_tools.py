"""The tools of discriminative language models, on each layout of N-best lists."""

import json

import numpy as np
import pytest

from dtlib.dlm.durations import word_durations
from dtlib.dlm.hypotheses import Hypothesis
from dtlib.errors import InputError
from dtlib.io.linear_models import read_linear_model
from dtlib.io.nbest_lists import read_espnet, read_json_lines, read_kaldi_nbest
from dtlib.io.text import read_map, read_transcripts

from support import ROOT, refused, run, toy_transitions

# The first pass prefers "their", which is wrong before "is".
UTTERANCES = {
    f"château-{n}": (
        f"there is {w}",
        [(f"their is {w}", -1), (f"there is {w}", -1.5 - n / 16), ("", -9)],
    )
    for n, w in enumerate(["one", "two", "tea", "more", "none", "room"])
}
REFERENCES = {key: reference for key, (reference, _) in UTTERANCES.items()}


def write(path, lines, encoding="utf-8", end="\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(line + end for line in lines).encode(encoding))
    return path


def espnet(folder, **style):
    for rank in range(3):
        entries = {key: found[rank] for key, (_, found) in UTTERANCES.items()}
        inner = folder / f"{rank + 1}best_recog"
        write(inner / "text", [f"{key} {text}" for key, (text, _) in entries.items()], **style)
        scores = [f"{key} tensor({s}, device='cuda:0')" for key, (_, s) in entries.items()]
        write(inner / "score", scores[::-1], **style)
    write(folder / "ref", [f"{key} {text}" for key, text in REFERENCES.items()], **style)
    return folder


def kaldi(folder):
    entries = {
        f"{k}-{n}": h for k, (_, found) in UTTERANCES.items() for n, h in enumerate(found, 1)
    }
    write(folder / "text", [f"{key} <s> {text} </s>" for key, (text, _) in entries.items()])
    write(folder / "ac_cost", [f"{key} {-10 * s - 20}" for key, (_, s) in entries.items()])
    write(folder / "lm_cost", [f"{key} 2" for key in entries])
    write(folder / "ref", [f"{key} {text}" for key, text in REFERENCES.items()])
    return folder


def json_lines(path, extra=lambda text: {}, **more):
    records = [
        {"id": key, "ref": ref, **more}
        | {
            "hypotheses": [
                {"text": t, "score": s, **extra(t)} for t, s in [*found, (found[0][0], -5)]
            ]
        }
        for key, (ref, found) in reversed(UTTERANCES.items())
    ]
    return write(path, map(json.dumps, records))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dlm")
    run(
        "dlm-train", f"--report={folder}/report.json", espnet(folder / "lists"), folder / "dlm.json"
    )
    return folder / "dlm.json"


def test_training_and_reranking_mend_the_errors(model):
    run("dlm-rerank", model, model.parent / "lists", model.parent / "text")
    assert read_map(model.parent / "text") == REFERENCES
    held_out = json.loads((model.parent / "report.json").read_text())["held_out"]
    assert (held_out["words"], held_out["first_pass_errors"], held_out["errors"]) == (18, 6, 0)


def test_every_layout_gives_the_same_model(model, tmp_path):
    sources = [
        espnet(tmp_path / "it's odd", encoding="utf-16", end=" \r\n\r\n"),
        kaldi(tmp_path / "kaldi"),
        json_lines(tmp_path / "lists.jsonl"),
    ]
    for source in sources:
        run("dlm-train", source, tmp_path / "dlm.json.gz")
        weights = read_linear_model(tmp_path / "dlm.json.gz").weights
        assert weights == pytest.approx(read_linear_model(model).weights, abs=1e-6)


def test_jobs_and_threads_give_the_model_of_one_job(tmp_path):
    # So narrow a prior takes few iterations, each of which starts jobs.
    fixed = "--learner=gclm", "--sigma=0.01", "--first-pass-weight=1", "--ignore=length"
    source, found = espnet(tmp_path / "lists"), []
    for options in ([], ["--nj=2"], ["--nj=2", "--cmd=run-local --max-jobs-run 1"]):
        run("dlm-train", *fixed, *options, source, tmp_path / "dlm.json")
        found.append(read_linear_model(tmp_path / "dlm.json").weights)
    assert found[1] == pytest.approx(found[0])
    assert found[2] == pytest.approx(found[0])
    assert (tmp_path / "log/dlm_acc.2.log").exists()
    assert not list(tmp_path.glob("dlm-jobs*"))


def test_what_the_lists_bring_becomes_features_and_is_then_required(tmp_path):
    def extra(text):
        words = text.split()
        tags = {"pos": [word[-1] for word in words]}
        return {"scores": {"nlm": -text.count("i")}, "tags": tags, "durations": [9] * len(words)}

    source = json_lines(tmp_path / "lists.jsonl", extra, topic="food")
    table = write(tmp_path / "table", ["their the+ ir"])
    options = f"--subwords={table}", f"--classes={table}", "--char-order=2", f"--dev={source}"
    run("dlm-train", *options, source, tmp_path / "dlm.json")
    kinds = {feature[0] for feature in read_linear_model(tmp_path / "dlm.json").weights}
    assert kinds >= {"score", "tag:pos", "duration", "topic", "subword", "class", "char", "word"}
    message = refused(
        "dlm-rerank", tmp_path / "dlm.json", espnet(tmp_path / "bare"), tmp_path / "out"
    )
    assert "bare: key 'château-0': a hypothesis lacks the score 'nlm'" in message
    assert not (tmp_path / "out").exists()
    words = write(tmp_path / "words.txt", ["<eps> 0", "#0 1"])
    assert "N-best lists only" in refused(
        "dlm-to-fst", tmp_path / "dlm.json", words, tmp_path / "f"
    )


def test_folders_bring_scores_and_tags(tmp_path):
    keys = read_map(kaldi(tmp_path) / "lm_cost")
    write(tmp_path / "parser.score", [f"{key} -4" for key in keys])
    write(tmp_path / "pos.tags", [f"{key} A B" for key in keys])
    first = read_kaldi_nbest(tmp_path, 0.1)["château-0"].hypotheses[0]
    scores, tags = {"graph": -2, "parser": -4}, {"pos": ("A", "B")}
    assert first == Hypothesis(("their", "is", "one"), -1, scores, tags)


@pytest.mark.parametrize("bad", ["tensor(nan)", "-3.4e38"])
def test_bad_utterances_are_skipped_and_counted(tmp_path, bad):
    source = espnet(tmp_path / "lists")
    score = source / "2best_recog/score"
    write(score, [f"château-5 {bad}", *score.read_text("utf-8").splitlines()[1:]])
    write(source / "ref", (source / "ref").read_text("utf-8").splitlines()[1:])
    message = refused("dlm-train", source, tmp_path / "dlm.json")
    assert "no reference (1), a score is NaN or infinite (1)" in message
    assert not (tmp_path / "dlm.json").exists()
    log = run("dlm-train", "--max-skipped=0.5", source, tmp_path / "dlm.json").stderr
    assert "skipped château-5" in log


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("score", ["château-0 high"], "score: key 'château-0': expected a number but found 'high'"),
        ("score", ["château-0 1"], "score: key 'château-1' is missing"),
        ("text", ["château-0 a"], "text: key 'château-1' is missing"),
    ],
)
def test_damaged_folders_are_refused(tmp_path, name, lines, message):
    write(espnet(tmp_path) / "2best_recog" / name, lines)
    with pytest.raises(InputError, match=message):
        read_espnet(tmp_path)


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("{", "not valid JSON"),
        ('"a"', "key 'u': expected an object"),
        ('{"text": "a"}', "key 'u': 'score' must be a number"),
        ('{"text": [1], "score": 1}', "key 'u': 'text' must be a string or a list of strings"),
        ('{"text": "a", "score": 1, "durations": [1, 2]}', "key 'u': 'durations' must hold"),
    ],
)
def test_damaged_json_is_refused(tmp_path, hypothesis, message):
    path = write(tmp_path / "lists", [f'{{"id": "u", "hypotheses": [{hypothesis}]}}'])
    with pytest.raises(InputError, match=f"lists: line 1: {message}"):
        read_json_lines(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "format version 3"),
        ({"format": "other"}, "not a model"),
        ({"weights": {"word a": float("nan")}}, "'word a' cannot be nan"),
        ({"features": {}}, "'order' cannot be None"),
    ],
)
def test_damaged_models_are_refused(model, tmp_path, change, message):
    path = write(tmp_path / "bad", [json.dumps(json.loads(model.read_bytes()) | change)])
    with pytest.raises(InputError, match=message):
        read_linear_model(path)


def test_the_strongest_features_are_shown(model):
    favoured, penalised = run("dlm-show", "--top=1", model).stdout.split("\n\n")[2:]
    assert ("there" in favoured, "their" in penalised) == (True, True)
    assert len(penalised.splitlines()) == 2


def test_openfst_composes_the_acceptor_to_the_models_score(model, tmp_path):
    import kaldifst

    words = ["<eps>", "their", "there", "is", "one", "new"]
    table = write(tmp_path / "words.txt", [f"{word} {n}" for n, word in enumerate(words)])
    run("dlm-to-fst", "--back-off=false", model, table, tmp_path / "dlm.fst")
    sentence = kaldifst.make_linear_acceptor([2, 3, 5, 1])
    path = kaldifst.compose(sentence, kaldifst.StdVectorFst.read(str(tmp_path / "dlm.fst")))
    cost = kaldifst.get_linear_symbol_sequence(path)[-1].value
    expected = read_linear_model(model).score(Hypothesis(("there", "is", "new", "their"), 0))
    assert -cost == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("phone", [[1, 1, 2, 3, 4], [2, 1, 1, 4, 3]], ids=["plain", "reordered"])
def test_durations_come_from_the_phones(phone):
    positions = {1: "nonword", 2: "begin", 3: "end", 4: "singleton"}
    alignment = np.concatenate([np.array(phone) + 4 * (p - 1) for p in (1, 2, 3, 4, 4, 1, 4)])
    assert word_durations(alignment, toy_transitions(4), positions) == (10, 5, 5, 5)


def test_rescoring_real_lattices_agrees_with_reranking_their_lists(tiny, tmp_path):
    lang, lattices, model = tiny / "data/lang", tiny / "exp/tri/decode", tmp_path / "dlm.json"
    common = f"--lang={lang}", f"--ref={tiny}/data/test/text", "--sigma=1"
    run("dlm-train", *common, "--whole-lattices", "--first-pass-weight=1", lattices, model)
    run("dlm-rerank", f"--lang={lang}", "--n=1000", model, lattices, tmp_path / "reranked")
    run("dlm-rescore", model, lang / "words.txt", lattices, f"ark:{tmp_path}/lat")
    run("best-path", f"--words={lang}/words.txt", f"ark:{tmp_path}/lat", f"ark,t:{tmp_path}/best")
    assert read_transcripts(tmp_path / "best") == read_transcripts(tmp_path / "reranked")

    timed = f"--acoustic-model={tiny}/exp/tri/final.mdl", "--max-skipped=0"
    run("dlm-train", *common, *timed, "--n=10", lattices, model)
    assert any(feature[0] == "duration" for feature in read_linear_model(model).weights)


def test_the_recipe_compares_a_learner_with_the_first_pass(tmp_path):
    for name in ("one", "two", "test"):
        espnet(tmp_path / "it's here" / name)
    options = "--train", "one two", "--test", "test", "--learners", "averaged-perceptron"
    run(ROOT / "egs/nbest/run.sh", *options, tmp_path / "it's here", tmp_path / "out")
    results = json.loads((tmp_path / "out/results.json").read_text())
    errors = {name: figures["errors"] for name, figures in results.items()}
    assert errors == {"first pass": 6, "oracle": 0, "averaged-perceptron": 0}
