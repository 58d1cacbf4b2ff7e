"""The formats of transcripts."""

import json
import re

import pytest

from dtlib.errors import InputError
from dtlib.io.timed_text import Transcript, Word, format_transcripts

WORDS = Word("ÇA", 0.5, 0.75, 0.9), Word('"<UNK>"', 0.75, 1.0, 0.25), Word("VA", 3661.0, 3661.5, 1)
TALK, EMPTY = Transcript("my talk", 3662.0, WORDS, True), Transcript("quiet", 0.0, ())


def shown(form, *transcripts):
    return "\n".join(format_transcripts(transcripts, form))


def test_text_and_ctm():
    assert shown("text", TALK, EMPTY) == 'my_talk ÇA "<UNK>" VA\nquiet'
    assert shown("ctm", TALK, EMPTY).splitlines()[::2] == [
        "my_talk 1 0.500 0.250 ÇA 0.9000",
        "my_talk 1 3661.000 0.500 VA 1.0000",
    ]
    assert shown("ctm", Transcript("a", 1, (Word("B", 0, 1),))) == "a 1 0.000 1.000 B"


@pytest.mark.parametrize("transcripts", [(), (EMPTY,), (TALK, EMPTY, TALK)])
def test_json_holds_everything(transcripts):
    read = json.loads(shown("json", *transcripts))
    assert [entry.pop("text") for entry in read] == [t.text for t in transcripts]
    rebuilt = (Transcript(**e | {"words": tuple(Word(**w) for w in e["words"])}) for e in read)
    assert tuple(rebuilt) == transcripts


def test_subtitles_end_at_pauses_and_stay_short():
    assert shown("srt", TALK) == (
        '1\n00:00:00,500 --> 00:00:01,000\nÇA "[UNK]"\n\n2\n01:01:01,000 --> 01:01:01,500\nVA\n'
    )
    fast = Transcript("a", 20, tuple(Word(f"WORD{n}", n / 5, (n + 1) / 5) for n in range(100)))
    cues = [cue.split("\n")[2:] for cue in shown("srt", fast).strip().split("\n\n")]
    assert " ".join(line for cue in cues for line in cue) == fast.text
    assert all(len(cue) <= 2 and max(map(len, cue)) <= 42 for cue in cues)
    with pytest.raises(InputError, match="only one recording"):
        shown("srt", TALK, TALK)


def test_a_textgrid_has_no_gap_and_no_empty_interval():
    text = shown("textgrid", Transcript("a", 3662.0, (*WORDS, Word("UNHEARD", 3661.5, 3661.5))))
    found = re.findall(r'xmin = (\S+)\s+xmax = (\S+)\s+text = "(.*)"', text)
    assert [label for *_, label in found] == ["", "ÇA", '""<UNK>""', "", "VA", ""]
    assert [row[0] for row in found] + ["3662.0"] == ["0.0"] + [row[1] for row in found]
    assert "intervals: size = 6" in text
