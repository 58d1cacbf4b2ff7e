"""Copies of a data directory at other speeds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dtlib.errors import InputError, blame
from dtlib.io._audio_commands import at_speed
from dtlib.io.data import DataDir, Segment
from dtlib.io.text import split_words
from dtlib.pipeline.guards import all_or_nothing
from dtlib.pipeline.messages import log
from dtlib.pipeline.tally import name_some

__all__: list[str] = []

_OF_FEATURES = ("feats.scp", "cmvn.scp", "vad.scp", "utt2num_frames")
_OF_PITCH = ("utt2warp", "spk2warp")


@dataclass(frozen=True)
class _Copy:
    speed: float
    prefix: str

    def _seconds(self, time: float) -> str:
        return f"{time / self.speed:.6f}".rstrip("0").rstrip(".")

    def _segment(self, text: str) -> str:
        recording, start, end, channel = Segment.parse(text)
        times = self._seconds(start), "-1" if end is None else self._seconds(end)
        return " ".join([recording, *times, *([] if channel is None else [str(channel)])])

    def value(self, table: str, text: str) -> str:
        if table in ("utt2spk", "reco2utt"):
            return " ".join(self.prefix + name for name in split_words(text))
        if table == "segments":
            return self.prefix + (text if self.speed == 1 else self._segment(text))
        if self.speed == 1:
            return text
        if table in ("utt2dur", "reco2dur"):
            try:
                return self._seconds(float(text))
            except ValueError:
                raise InputError(f"expected seconds but found '{text}'") from None
        return at_speed(text, str(self.speed)) if table == "wav.scp" else text


@all_or_nothing()
def perturb_data(
    data: str,
    out: str,
    *,
    speeds: Sequence[float] = (0.9, 1.0, 1.1),
    always_include_prefix: bool = False,
) -> None:
    """Write a data directory that has each utterance at each speed, under Kaldi's names.

    The copy at speed 1 keeps its names, unless `always_include_prefix`.
    """
    if not speeds or len(set(speeds)) < len(speeds) or not all(0.1 <= s <= 10 for s in speeds):
        raise InputError("--speeds needs different numbers from 0.1 to 10")
    if Path(out).resolve() == Path(data).resolve():
        raise InputError(f"{out}: the output must not be the input")
    source = DataDir.read(data)
    source.require("wav.scp")
    for name, lacking in source.gaps():
        if name in ("wav.scp", "segments"):
            raise InputError(
                f"{source.path / name}: nothing for {name_some(lacking)}; see data-fix"
            )
    old = dict(source.subset(source.speaker_of).tables)
    old["utt2uniq"] = {key: old.get("utt2uniq", {}).get(key, key) for key in source.speaker_of}
    new: dict[str, dict[str, str]] = {n: {} for n in old if n not in _OF_FEATURES + _OF_PITCH}
    for speed in map(float, speeds):
        copy = _Copy(speed, f"sp{speed}-" if speed != 1 or always_include_prefix else "")
        for name, table in new.items():
            for key, text in old[name].items():
                with blame(f"{source.path / name}: key '{key}'"):
                    if copy.prefix + key in table:
                        raise InputError("two copies would have one name; is it perturbed already?")
                    table[copy.prefix + key] = copy.value(name, text)
    result = DataDir(Path(out), new)
    result.write(out)
    log(f"{out}: {len(result.speaker_of)} utterances of {len(result.speakers)} speakers")
