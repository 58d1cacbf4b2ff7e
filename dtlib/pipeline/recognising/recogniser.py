"""Words from audio, with a folder that `export_recogniser` made."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from dtlib.errors import InputError
from dtlib.io.audio import Audio
from dtlib.io.calibrations import read_calibration
from dtlib.io.recognisers import Manifest, read_manifest
from dtlib.io.spool import Spool
from dtlib.io.timed_text import Transcript, Word
from dtlib.lattice.consensus import confusion_network
from dtlib.pipeline.messages import log, warn
from dtlib.pipeline.recognising.recordings import Recording, Source, name_of, read_recording
from dtlib.pipeline.recognising.rescoring import Rescoring
from dtlib.pipeline.recognising.systems import System
from dtlib.pipeline.recognising.texts import Spelling, timed_words
from dtlib.pipeline.tally import name_some
from dtlib.types import Features

__all__: list[str] = []

CALIBRATION = "calibration.json"


def open_system(manifest: Manifest) -> System:
    if manifest.kind == "ctc":
        from dtlib.pipeline.recognising.ctc import CtcSystem

        return CtcSystem(manifest)
    from dtlib.pipeline.recognising.hmm import HmmSystem

    return HmmSystem(manifest)


class Recogniser:
    """An exported recogniser of any kind. It loads once, and may then transcribe many times.

    Audio is a file in any format and at any rate, `command |`, or a `dtlib.io.audio.Audio`.
    """

    def __init__(self, folder: str | Path, *, threads: int = 1) -> None:
        self._manifest, self._threads = read_manifest(folder), threads
        self._setting = [self._manifest.number(name) for name in ("lm_weight", "word_penalty")]
        self._system, self._calibration = open_system(self._manifest), None
        if CALIBRATION in self._manifest.files:
            self._calibration = read_calibration(self._manifest.folder / CALIBRATION)

    @property
    def calibrated(self) -> bool:
        """Whether confidences are chances of being right. If not they are raw, and too high."""
        return self._calibration is not None

    def transcribe(
        self, audio: Source, text: str | None = None, *, channel: int = -1
    ) -> Transcript:
        """The words of one recording or, given its `text`, the times of those words.

        `channel` counts from 0; by default all are mixed.
        """
        texts = None if text is None else [text]
        return self.transcribe_all([audio], texts, channel=channel)[0]

    def transcribe_all(
        self,
        audio: Sequence[Source],
        texts: Sequence[str] | None = None,
        *,
        speakers: Sequence[str] | None = None,
        channel: int = -1,
    ) -> list[Transcript]:
        """The same for several recordings, which are of one speaker unless `speakers` names each's.

        A speaker's recordings are normalised and adapted to together, which saves errors.
        """
        if isinstance(audio, str | Path | Audio) or isinstance(texts, str):
            raise InputError(
                "expected a list of recordings and one of texts; for one, use transcribe"
            )
        for kind, given in (("texts", texts), ("speakers", speakers)):
            if given is not None and len(given) != len(audio):
                raise InputError(f"there are {len(audio)} recordings but {len(given)} {kind}")
        groups: dict[str, list[int]] = {}
        for number in range(len(audio)):
            groups.setdefault(speakers[number] if speakers else "", []).append(number)
        with Spool[Features]() as spool:
            # All are read first, so that a bad file is met before the long work.
            front_end = self._system.front_end
            recordings = [read_recording(a, name_of(a), channel, front_end, spool) for a in audio]
            self._remark_on(recordings, channel)
            grouped = [[recordings[n] for n in numbers] for numbers in groups.values()]
            if texts is None:
                found = self._recognised(grouped)
            else:
                found = self._aligned(grouped, dict(zip(recordings, texts, strict=True)))
        calibrated = self.calibrated and texts is None
        return [
            Transcript(
                r.name, round(r.duration, 3), tuple(_rounded(found[r], r.duration)), calibrated
            )
            for r in recordings
        ]

    def _remark_on(self, recordings: Sequence[Recording], channel: int) -> None:
        if names := [r.origin for r in recordings if r.channels > 1 and channel < 0]:
            log(f"mixing the channels of {name_some(names)}; --channel chooses one")
        if names := [r.origin for r in recordings if r.rate < 0.9 * self._system.rate]:
            warn(
                f"the model was made for {self._system.rate:g} Hz; expect more errors at the lower "
                f"rate of {name_some(names)}"
            )
        if names := [r.origin for r in recordings if not r.pieces]:
            warn(f"there is nothing but silence or steady noise in {name_some(names)}")

    @cached_property
    def _rescoring(self) -> Rescoring:
        return Rescoring(self._manifest)

    def _recognised(self, speakers: list[list[Recording]]) -> dict[Recording, list[Word]]:
        words: dict[Recording, list[Word]] = {r: [] for speaker in speakers for r in speaker}
        (lm_weight, penalty), system = self._setting, self._system
        first_pass = (each for own in speakers for each in system.recognise(own, self._threads))
        for recording, piece, heard in self._rescoring(first_pass):
            lattice = system.with_word_arcs(heard.lattice)
            network = confusion_network(lattice, lattice.scores(1 / lm_weight, 1, penalty))
            trust = network.confidences if self._calibration is None else self._calibration(network)
            starts, ends = (piece.start + system.frame_shift * network.times.round()).T.tolist()
            spelt = heard.spell(network.words)
            words[recording] += map(Word, spelt, starts, ends, trust.clip(0, 1).tolist())
        return words

    def _aligned(
        self, speakers: list[list[Recording]], texts: dict[Recording, str]
    ) -> dict[Recording, list[Word]]:
        spelling, shift = Spelling(self._system.pronunciations), self._system.frame_shift
        written = {recording: spelling(text) for recording, text in texts.items()}
        spoken = {r: [part for _, parts in words for part in parts] for r, words in written.items()}
        for recording, parts in spoken.items():
            if len(parts) > 2 and not any(parts):
                raise InputError(f"{recording.origin}: the recogniser knows no word of its text")
        return {
            recording: timed_words(recording, written[recording], alignment, shift)
            for own in speakers
            for recording, alignment in zip(
                own, self._system.align(own, [spoken[r] for r in own]), strict=True
            )
        }


def _rounded(words: Sequence[Word], duration: float) -> Iterator[Word]:
    """To what the formats show, and with no overlap where two pieces meet."""
    time = 0.0
    for word, start, end, confidence in words:
        first = max(time, round(min(start, duration), 3))
        time = max(first, round(min(end, duration), 3))
        yield Word(word, first, time, None if confidence is None else round(confidence, 4))
