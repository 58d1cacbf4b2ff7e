"""Count the word errors of hypotheses."""

from collections.abc import Iterator
from typing import Any

from dtlib.cli.kit.options import mode_option
from dtlib.cli.kit.tool import COUNT, arguments, option, show, tool
from dtlib.cli.scoring._options import (
    bootstrap_options,
    format_options,
    rules_options,
    summarise,
    utt2spk_option,
)
from dtlib.io.text import write_json
from dtlib.pipeline.scoring import score_texts, write_alignments
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.results import Result


def _speaker_lines(result: Result) -> Iterator[str]:
    width = max(map(len, result.by_speaker), default=0)
    for speaker, counts in result.by_speaker.items():
        yield f"  {speaker:{width}}  {counts}"


@tool
@mode_option
@utt2spk_option
@format_options
@rules_options
@option("--alignments", None, "Write each utterance's aligned words to this file.", metavar="FILE")
@option("--details", False, "Also print intervals, speakers' rates and frequent confusions.")
@option("--top", 10, "How many confusions of each kind to give.", COUNT)
@bootstrap_options
@option("--summary", None, "Write the counts and the details to this JSON file.", metavar="FILE")
@arguments("REFERENCE-TEXT", "HYPOTHESIS-TEXT")
def main(
    reference_text: str,
    hypothesis_text: str,
    alignments: str | None,
    details: bool,
    top: int,
    bootstrap: Bootstrap,
    summary: str | None,
    **options: Any,
) -> None:
    """Print the word and sentence error rates. Each line of a text is a key and its words.

    Files named .trn are read as NIST's, and so is a .stm reference with a .ctm hypothesis. The
    first line is as Kaldi's, which says %WER whatever the unit.

    \b
    Example:
      score-wer --details --utt2spk=data/test/utt2spk data/test/text hypotheses.txt
      score-wer --fold-case --weights=sclite --alignments=aligned.txt test.stm test.ctm
    """
    (result,) = score_texts(reference_text, hypothesis_text, **options)
    if alignments is not None:
        write_alignments(result, alignments)
    wrong, sentences = result.total.wrong_sentences, result.total.sentences
    lines = [str(result.total), f"%SER {100 * wrong / sentences:.2f} [ {wrong} / {sentences} ]"]
    if (unit := result.rules.unit) != "word":
        lines.append(f"%{unit[0].upper()}ER {result.total.rate:.2f}: that is a {unit} error rate")
    if reliability := result.reliability():
        lines.append(f"Confidences: {reliability}")
    if details or summary is not None:
        intervals = result.intervals(bootstrap)
        confusions = {kind: found[:top] for kind, found in result.confusions().items()}
    if summary is not None:
        speakers = {speaker: counts.as_dict() for speaker, counts in result.by_speaker.items()}
        listed = {k: [{"words": w, "count": n} for w, n in v] for k, v in confusions.items()}
        more: dict[str, object] = {"unit": unit, "speakers": speakers, "confusions": listed}
        if reliability:
            more |= {"nce": reliability.nce, "calibration_error": reliability.calibration_error}
        write_json(summary, summarise(result, intervals) | more)
    if details:
        for unit, i in intervals.items():
            lines.append(f"95% interval {i.low:.2f} to {i.high:.2f}, resampling {i.units} {unit}s")
        if result.by_speaker:
            lines += ["", "Speakers", *_speaker_lines(result)]
        for kind, found in confusions.items():
            if found:
                lines += ["", kind.capitalize(), *(f"{n:6}  {' -> '.join(w)}" for w, n in found)]
    show("\n".join(lines))
