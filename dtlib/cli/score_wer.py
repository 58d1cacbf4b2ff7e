"""Count the word errors of hypotheses."""

from dtlib.cli._tool import arguments, option, show, tool
from dtlib.cli._transcripts import mode_option, read_text, scored_keys
from dtlib.io.text import write_json
from dtlib.scoring.wer import ErrorCounts, count_errors


@tool
@mode_option
@option("--summary", None, "Write the counts to this JSON file.", metavar="FILE")
@arguments("REFERENCE-TEXT", "HYPOTHESIS-TEXT")
def main(reference_text: str, hypothesis_text: str, mode: str, summary: str | None) -> None:
    """Print the word and sentence error rates. Each line of a text is a key and its words.

    \b
    Example:
      score-wer data/test/text hypotheses.txt
    """
    references, hypotheses = read_text(reference_text), read_text(hypothesis_text)
    keys = scored_keys(references, hypotheses, hypothesis_text, mode)
    total = sum((count_errors(references[k], hypotheses.get(k, [])) for k in keys), ErrorCounts())
    if summary is not None:
        write_json(summary, total.as_dict())
    wrong, sentences = total.wrong_sentences, total.sentences
    show(f"{total}\n%SER {100 * wrong / sentences:.2f} [ {wrong} / {sentences} ]")
