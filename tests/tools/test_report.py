"""The HTML report."""

import base64
import json
import re
from html.parser import HTMLParser

import pytest

from dtlib.errors import InputError
from dtlib.io.results import read_experiment
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.report import make_report

from support import refused, run

ODD = "<i>\"$\\x$'&語"
KEYS = [f"s{speaker}-{n}" for speaker in range(8) for n in range(3)]
HISTORY = {
    "version": 1,
    "judge": "dev",
    "best": 1.0,
    "verdict": f"verdict {ODD}",
    "warnings": [f"trap {ODD}"],
    "unknown": [],
    "iterations": [
        {"iteration": 0, "train_objective": -0.02, "dev_wer": 13.1, "dev_objective": None},
        {"iteration": 1, "step_size": 1, "accepted": False, "dev_wer": 90, "unknown": 1},
        {"iteration": 1, "step_size": 0.5, "train_objective": float("nan"), "dev_wer": 12},
    ],
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.rows, self.text, self.in_cell = set(), [], [], "", False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag != "td"

    def handle_data(self, data):
        self.text += data
        if self.in_cell:
            self.rows[-1][-1] += data


def scored(folder, wrong, keys=KEYS, speakers=True, **score):
    """Two words an utterance; the second is misheard in those whose key ends in one of `wrong`."""
    folder.mkdir(parents=True)
    files = {
        "reference.txt": [f"{key} a b" for key in keys],
        "hypotheses.txt": [f"{key} a {ODD if key[-1] in wrong else 'b'}" for key in keys],
        "score.json": [json.dumps(score)],
    } | ({"utt2spk": [f"{key} {key[:2]}{ODD}" for key in keys]} if speakers else {})
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines), "utf-8")
    return folder


def page_of(*folders):
    experiments = [read_experiment(folder, folder.name) for folder in folders]
    return Page(make_report("", experiments, Bootstrap(200)).html)


def test_the_page_holds_everything_and_text_stays_text(tmp_path):
    scored(tmp_path / "ml/decode", "01", lm_weight=9, chosen_on="these utterances")
    scored(tmp_path / "ml/decode_dev", "", KEYS[:4], speakers=False)
    decode = scored(tmp_path / ODD / "decode", "0", chosen_on="held-out speakers")
    (decode / "summary.json").write_text(json.dumps({"skipped": {"k1": f"no lattice: {ODD}"}}))
    (tmp_path / ODD / "summary.json").write_text('{"skipped": {"k2": "no features"}}')
    (tmp_path / ODD / "training.json").write_text(json.dumps(HISTORY))
    done = run("make-report", f"--title={ODD}", "out/r.html", "ml", ODD, "ml/", cwd=tmp_path)
    assert "Glyph" not in done.stderr
    page = Page((tmp_path / "out/r.html").read_text("utf-8"))

    rates = [row for row in page.rows if len(row) > 2 and " to " in row[2]]
    assert [row[:2] for row in rates] == [["ml †", "33.33"], [ODD, "16.67"], ["ml", "0.00"]]
    assert rates[1][3:] == ["−16.67", "−16.67 to −16.67", "0.008", "better"]  # 2 / 2^8
    for row in (
        [f"s3{ODD}", "6", "33.3", "16.7"],
        [f"b → {ODD}", "16", "8"],
        ["1", "1", "–", "90.00", "rejected"],
        ["1", "0.5", "–", "12.00", "final model"],
        ["k1", f"no lattice: {ODD}"],
        ["k2", "no features"],
    ):
        assert row in page.rows
    for text in f"verdict {ODD}", f"trap {ODD}", "resampling speakers", "resampling utterances":
        assert text in page.text
    assert "i" not in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)
    inlined = [base64.b64decode(x.split(",")[1]) for x in page.links if "image/png" in x]
    assert len(inlined) == 4
    assert sorted(inlined) == sorted(x.read_bytes() for x in (tmp_path / "out/r_plots").iterdir())


def test_a_worse_system_is_called_worse_and_borrows_the_speakers(tmp_path):
    page = page_of(scored(tmp_path / "a", "", speakers=False), scored(tmp_path / "b", "0"))
    assert page.rows[2][-1] == "worse"
    assert "resampling speakers" in page.text
    assert "†" not in page.text


def test_one_utterance_and_a_history_without_figures(tmp_path):
    a, b = (scored(tmp_path / name, "0", KEYS[:1]) for name in "ab")
    (a / "training.json").write_text('{"version": 1, "iterations": [{"iteration": 0}]}')
    page = page_of(a, b)
    assert ["b", "50.00", "–"] in page.rows
    assert ["0", "starting model"] in page.rows


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("training.json", '{"version": 2}', "key 'version': expected 1 but found 2"),
        ("training.json", '{"version": 1, "iterations": [{}]}', "an entry of 'iterations'"),
        (
            "training.json",
            '{"version": 1, "iterations": [{"iteration": 2, "dev_wer": "9"}]}',
            "iteration 2: key 'dev_wer': expected a number",
        ),
        ("score.json", "[]", "expected an object"),
        ("score.json", '{"errors": 9', "not valid JSON"),
        ("summary.json", '{"skipped": 3}', "key 'skipped'"),
        ("utt2spk", "s0-0 s0", "key 's0-1' has no speaker"),
    ],
)
def test_bad_files_are_named(tmp_path, name, text, message):
    (scored(tmp_path / "a", "") / name).write_text(text)
    with pytest.raises(InputError, match=re.escape(f"{name}: {message}")):
        page_of(tmp_path / "a")


def test_a_failure_leaves_nothing(tmp_path):
    scored(tmp_path / "a", "")
    (tmp_path / "empty").mkdir()
    assert "empty: nothing to report" in refused(
        "make-report", "r.html", "a", "empty", cwd=tmp_path
    )
    assert "first argument" in refused("make-report", "a", "empty", cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "empty"]
