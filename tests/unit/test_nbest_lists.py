"""N-best lists in the forms that recognisers and notebooks write them."""

import json

import pytest

from dtlib import pipeline
from dtlib.errors import InputError

SAID = [("a\xa0b c", -1.5), ("", -2), ("a\xa0b c", -3.25)]
EXPECTED = [(key, [(("a\xa0b", "c"), -1.5), ((), -2)]) for key in ("7", "château\xa01")]


def read(source):
    lists = pipeline.read_nbest(str(source))
    return [(key, [(h.words, h.score) for h in nbest.hypotheses]) for key, nbest, _ in lists]


def records(score=lambda value: value):
    hypotheses = [{"text": text, "score": score(value)} for text, value in SAID]
    return [{"id": key, "hypotheses": hypotheses} for key in (7, "château\xa01")]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(json.dumps, records())),
        "".join(map(json.dumps, records(str))),
        "\n".join(json.dumps(record, indent=1) for record in records()),
        json.dumps(records("tensor({})".format), ensure_ascii=False),
        json.dumps(records(), indent="\t").replace("\n", " \r\n\r\n"),
    ],
    ids=["lines", "strings", "indented", "array", "indented array"],
)
def test_forms_of_json(tmp_path, text):
    (tmp_path / "lists").write_text(text, "utf-16")
    assert read(tmp_path / "lists") == EXPECTED


@pytest.mark.parametrize(
    "form", ["{}", '"{}"', "tensor({})", "tensor([{}], device='cuda:0')", "np.float32({})"]
)
def test_forms_of_a_score(tmp_path, form):
    for rank, (text, score) in enumerate(SAID, 1):
        (folder := tmp_path / f"{rank}best_recog").mkdir()
        for name, value in ("text", text), ("score", form.format(score)):
            (folder / name).write_text(f"château\xa01\t{value} \r\n7 {value}", "utf-8-sig")
    assert read(tmp_path) == EXPECTED


def test_a_null_score_costs_only_its_utterance(tmp_path):
    (tmp_path / "lists").write_text(json.dumps([records()[0], records(lambda _: None)[1]]))
    assert read(tmp_path / "lists") == EXPECTED[:1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(records(), indent=1)[:-9], r"lists: line 3\d: not valid JSON"),
        (json.dumps([*records(), {"id": "x"}]), "lists: entry 3: key 'x': 'hypotheses'"),
        (json.dumps(records(lambda _: "tensor([-1.5, -2.0])")), "'score' must be a number"),
        (json.dumps(records(lambda _: "-1,5")), "'score' must be a number"),
    ],
    ids=["cut", "entry", "vector", "comma"],
)
def test_what_cannot_be_told_is_refused(tmp_path, text, cause):
    (tmp_path / "lists").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "lists")
