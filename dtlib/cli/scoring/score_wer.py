"""Count the word errors of hypotheses."""

from collections.abc import Iterator

from dtlib.cli.kit.options import mode_option
from dtlib.cli.kit.tool import COUNT, arguments, option, show, tool
from dtlib.cli.scoring._options import bootstrap_options, summarise, utt2spk_option
from dtlib.io.text import write_json
from dtlib.pipeline.scoring import score_texts
from dtlib.scoring.bootstrap import Bootstrap
from dtlib.scoring.results import Result


def _speaker_lines(result: Result) -> Iterator[str]:
    width = max(map(len, result.by_speaker), default=0)
    for speaker, counts in result.by_speaker.items():
        yield f"  {speaker:{width}}  {counts}"


@tool
@mode_option
@utt2spk_option
@option("--details", False, "Also print intervals, speakers' rates and frequent confusions.")
@option("--top", 10, "How many confusions of each kind to give.", COUNT)
@bootstrap_options
@option("--summary", None, "Write the counts and the details to this JSON file.", metavar="FILE")
@arguments("REFERENCE-TEXT", "HYPOTHESIS-TEXT")
def main(
    reference_text: str,
    hypothesis_text: str,
    mode: str,
    utt2spk: str | None,
    details: bool,
    top: int,
    bootstrap: Bootstrap,
    summary: str | None,
) -> None:
    """Print the word and sentence error rates. Each line of a text is a key and its words.

    \b
    Example:
      score-wer --details --utt2spk=data/test/utt2spk data/test/text hypotheses.txt
    """
    (result,) = score_texts(reference_text, hypothesis_text, utt2spk=utt2spk, mode=mode)
    wrong, sentences = result.total.wrong_sentences, result.total.sentences
    lines = [str(result.total), f"%SER {100 * wrong / sentences:.2f} [ {wrong} / {sentences} ]"]
    if details or summary is not None:
        intervals = result.intervals(bootstrap)
        confusions = {kind: found[:top] for kind, found in result.confusions().items()}
    if summary is not None:
        speakers = {speaker: counts.as_dict() for speaker, counts in result.by_speaker.items()}
        listed = {k: [{"words": w, "count": n} for w, n in v] for k, v in confusions.items()}
        write_json(
            summary, summarise(result, intervals) | {"speakers": speakers, "confusions": listed}
        )
    if details:
        for unit, i in intervals.items():
            lines.append(f"95% interval {i.low:.2f} to {i.high:.2f}, resampling {i.units} {unit}s")
        if result.by_speaker:
            lines += ["", "Speakers", *_speaker_lines(result)]
        for kind, found in confusions.items():
            if found:
                lines += ["", kind.capitalize(), *(f"{n:6}  {' -> '.join(w)}" for w, n in found)]
    show("\n".join(lines))
