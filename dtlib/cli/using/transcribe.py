"""Get the words of audio files, with their times and confidences."""

from collections import Counter
from pathlib import Path

import click

from dtlib.cli.kit.options import optional_path, threads_option
from dtlib.cli.kit.tool import arguments, log, option, show, tool, warn
from dtlib.errors import InputError
from dtlib.io.text import read_map, write_lines
from dtlib.io.timed_text import _OF_ONE_RECORDING, SUFFIXES, _key_of, format_transcripts
from dtlib.pipeline.recognising.recogniser import Recogniser
from dtlib.pipeline.recognising.recordings import name_of
from dtlib.pipeline.recognising.texts import read_texts
from dtlib.pipeline.tally import name_some


def _speakers(choice: str, keys: list[str]) -> list[str] | None:
    if choice == "one":
        if len(keys) > 1:
            log(f"taking the {len(keys)} recordings for one speaker's; --speakers changes that")
        return None
    if choice == "each":
        return keys
    table = read_map(choice)
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"{choice}: no line starts with the name {name_some(missing)}")
    return [table[key] for key in keys]


@tool
@click.option(
    "--format",
    "form",
    default="text",
    type=click.Choice(list(SUFFIXES), case_sensitive=False),
    help="Text is a line for each file: its stem, and then its words.",
)
@optional_path("--output-dir", "Write a file for each recording here, in place of printing.", "DIR")
@optional_path(
    "--text",
    "Align this known transcript: lines of a stem and words or, for one file, plain text.",
    "FILE",
)
@option(
    "--speakers",
    "one",
    "All files are of one speaker, each has its own, or a file has lines of a stem and a speaker.",
    metavar="one|each|FILE",
)
@option("--channel", -1, "The channel, counted from 0; -1 mixes them all.", click.IntRange(-1))
@threads_option
@arguments("RECOGNISER", "AUDIO...")
def main(
    recogniser: str,
    audio: tuple[str, ...],
    form: str,
    output_dir: str | None,
    text: str | None,
    speakers: str,
    channel: int,
    num_threads: int,
) -> None:
    """Recognise AUDIO with a folder that export-recogniser made.

    AUDIO is a file of any format, rate and length, - for standard input, or 'command |'. A
    speaker's files are adapted to together, which saves errors.

    \b
    Example:
      transcribe my-recogniser interview.flac
      transcribe --format=srt --output-dir=subtitles --speakers=each my-recogniser talks/*.mp3
      transcribe --format=textgrid --text=chapter.txt my-recogniser chapter.wav >chapter.TextGrid
    """
    keys = [_key_of(name_of(source)) for source in audio]
    if len(audio) > 1 and form in _OF_ONE_RECORDING and output_dir is None:
        raise click.UsageError(f"a file of --format={form} holds one recording; give --output-dir")
    key, count = Counter(keys).most_common(1)[0]
    if count > 1:
        first, second, *_ = (name for name, own in zip(audio, keys, strict=True) if own == key)
        raise InputError(f"{first} and {second} would both be called {key}; give them in turn")
    opened = Recogniser(recogniser, threads=num_threads)
    texts = None if text is None else read_texts(text, keys)
    if output_dir is not None:
        Path(output_dir).mkdir(parents=True, exist_ok=True)
    if form in ("ctm", "json") and texts is None and not opened.calibrated:
        warn("the confidences are raw posteriors, and too high; see export-recogniser --tuned-on")
    found = opened.transcribe_all(audio, texts, speakers=_speakers(speakers, keys), channel=channel)
    if output_dir is not None:
        for transcript in found:
            file = Path(output_dir, transcript.name + SUFFIXES[form])
            write_lines(file, format_transcripts([transcript], form))
    elif lines := list(format_transcripts(found, form)):
        show("\n".join(lines))
