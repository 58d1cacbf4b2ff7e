#!/usr/bin/env python3
"""Synthesise a corpus of connected digits with eSpeak NG."""

import ctypes
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import soundfile
from tqdm import tqdm

from dtlib.errors import DtlibError
from dtlib.io.data import DataDir
from dtlib.io.streams import Output
from dtlib.io.text import read_map
from dtlib.script import log, script
from dtlib.types import Floats

RATE = 8000
LONGEST = 7  # digits in an utterance
ACCENTS = ("en-us", "en-us-nyc", "en", "en-gb-x-rp", "en-gb-scotland", "en-gb-x-gbclan", "en-029")
# eSpeak's variants, without robots, whispers, and second versions of one voice: those would put
# a training voice in the test set.
VARIANTS = """
    Alex Alicia Andrea Andy Annie Denis Diogo Gene Henrique Hugo Jacky Lee Marco Mario Michael Mike
    Nguyen Storm adam anika antonio aunty belinda benjamin boris caleb david ed edward f1 f2 f3 f4
    f5 grandma grandpa gustave iven john klatt linda m1 m2 m3 m4 m5 m6 m7 m8 marcelo max michel
    miguel norbert pablo paul pedro quincy rob robert sandro shelby steph travis victor zac
"""


@dataclass(frozen=True)
class Voice:
    variant: str
    accent: str
    pitch: float  # from 0 to 100
    speed: float  # words a minute


class Synthesiser:
    """eSpeak NG through its C interface, speak_lib.h."""

    _SYNCHRONOUS, _DO_NOT_EXIT, _BY_CHARACTER, _UTF8 = 2, 0x8000, 1, 1
    _SPEED, _VOLUME, _PITCH, _PITCH_RANGE = 1, 2, 3, 4

    def __init__(self, seed: int) -> None:
        try:
            import espeakng_loader
        except ImportError:
            raise DtlibError("no synthesiser; run: pip install espeakng-loader") from None
        self._library = library = ctypes.CDLL(espeakng_loader.get_library_path())
        data = espeakng_loader.get_data_path()
        self.rate = library.espeak_Initialize(
            self._SYNCHRONOUS, 1000, os.fsencode(data), self._DO_NOT_EXIT
        )
        if self.rate <= 0:
            raise DtlibError(f"{data}: eSpeak NG cannot load its data; is the path very long?")
        library.espeak_ng_SetRandSeed(ctypes.c_long(seed))
        self._pieces: list[bytes] = []
        signature = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
        self._callback = signature(self._receive)  # kept, since the library holds only a pointer
        library.espeak_SetSynthCallback(self._callback)

    def _receive(self, samples: int | None, count: int, _events: int | None) -> int:
        if samples:
            self._pieces.append(ctypes.string_at(samples, 2 * count))
        return 0

    def choose(self, voice: Voice) -> None:
        if self._library.espeak_SetVoiceByName(f"{voice.accent}+{voice.variant}".encode()):
            raise DtlibError(f"eSpeak NG has no voice {voice.accent}+{voice.variant}")

    def say(self, text: str, speed: float, pitch: float, pitch_range: float) -> Floats:
        settings = {self._SPEED: speed, self._PITCH: pitch, self._PITCH_RANGE: pitch_range}
        for parameter, value in (settings | {self._VOLUME: 50}).items():
            self._library.espeak_SetParameter(parameter, round(value), 0)
        self._pieces.clear()
        size = ctypes.c_size_t(len(text) + 1)
        status = self._library.espeak_Synth(
            text.encode(), size, 0, self._BY_CHARACTER, 0, self._UTF8, None, None
        )
        if status or not self._pieces:
            raise DtlibError(f"eSpeak NG could not say '{text}'")
        return np.frombuffer(b"".join(self._pieces), np.int16).astype(np.float64)


def draw_voices(rng: np.random.Generator) -> list[Voice]:
    return [
        Voice(str(variant), str(rng.choice(ACCENTS)), rng.uniform(30, 70), rng.uniform(130, 210))
        for variant in rng.permutation(VARIANTS.split())
    ]


def draw_strings(rng: np.random.Generator, digits: list[str], count: int) -> Iterator[list[str]]:
    """Strings of digits with `count` words in all."""
    while count:
        length = min(count, int(rng.integers(1, LONGEST + 1)))
        count -= length
        yield rng.choice(digits, length).tolist()


def record(rng: np.random.Generator, speech: Floats, rate: int, snr: float) -> Floats:
    """Speech at RATE between two silences, in noise of a random colour and a drifting level."""
    # Whole seconds make both FFTs quick, and their bins the same.
    seconds = len(speech) // rate + 1
    spectrum = np.fft.rfft(speech, seconds * rate)[: seconds * RATE // 2 + 1]
    speech = np.fft.irfft(spectrum, seconds * RATE)[: len(speech) * RATE // rate]
    speech /= np.sqrt(np.mean(speech**2))
    speech = np.pad(speech, rng.integers(RATE // 10, 3 * RATE // 10, 2))

    size = 1 << len(speech).bit_length()
    slope = (100 + np.fft.rfftfreq(size, 1 / RATE)) ** -rng.uniform(0, 0.75)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=size)) * slope)[: len(speech)]
    knots = np.arange(0, len(speech) + RATE // 4, RATE // 4)
    noise *= 10 ** (np.interp(np.arange(len(speech)), knots, rng.normal(0, 2, len(knots))) / 20)
    mixed: Floats = speech + noise * 10 ** (-snr / 20) / np.sqrt(np.mean(noise**2))
    return mixed * (rng.uniform(0.3, 0.9) / float(np.abs(mixed).max()))


def speak(
    synthesiser: Synthesiser, rng: np.random.Generator, voice: Voice, words: list[str]
) -> Floats:
    """One rendering of a string, now and then with a pause."""
    text = " ".join(word.lower() + "," * (rng.random() < 0.1) for word in words).rstrip(",")
    speed, pitch = voice.speed * rng.uniform(0.85, 1.15), voice.pitch + rng.uniform(-10, 10)
    return synthesiser.say(text, speed, pitch, pitch_range=rng.uniform(30, 80))


def write_wav(path: Path, samples: Floats) -> None:
    wav = io.BytesIO()
    soundfile.write(wav, samples, RATE, "PCM_16", format="WAV")
    with Output(path) as output:
        output.write(wav.getvalue())


def _finite(_context: click.Context, _option: object, value: float) -> float:
    if not np.isfinite(value):
        raise click.BadParameter(f"{value} is not a finite number.")
    return value


@script
@click.option(
    "--train-voices", default=46, type=click.IntRange(1), help="Voices in the training set."
)
@click.option(
    "--test-voices", default=20, type=click.IntRange(1), help="Other voices, in the test set."
)
@click.option(
    "--train-words", default=3500, type=click.IntRange(1), help="Digits in the training set."
)
@click.option("--test-words", default=3200, type=click.IntRange(1), help="Digits in the test set.")
@click.option(
    "--min-snr", default=0.0, callback=_finite, help="The lowest signal-to-noise ratio, in dB."
)
@click.option(
    "--max-snr", default=15.0, callback=_finite, help="The highest; each utterance draws its own."
)
@click.option(
    "--seed",
    default=0,
    type=click.IntRange(0),
    help="The same seed and options give the same corpus.",
)
@click.argument("corpus_dir", metavar="CORPUS-DIR")
@click.argument("data_root", metavar="DATA-ROOT")
def main(
    corpus_dir: str,
    data_root: str,
    train_voices: int,
    test_voices: int,
    train_words: int,
    test_words: int,
    min_snr: float,
    max_snr: float,
    seed: int,
) -> None:
    """Write synthetic speech to CORPUS-DIR, and describe it in DATA-ROOT/train and DATA-ROOT/test.

    A speaker is one of eSpeak's voices, with an accent, a pitch and a speed. None is in both sets.

    \b
    Example:
      local/synthesise.py --min-snr=5 corpus data
    """
    voices = draw_voices(np.random.default_rng(seed))
    if train_voices + test_voices > len(voices):
        raise click.UsageError(f"there are only {len(voices)} voices for the two sets")
    if not -100 <= min_snr <= max_snr <= 100:
        raise click.UsageError("--min-snr must not exceed --max-snr, nor either pass 100 dB")
    digits = sorted(read_map(Path(__file__).with_name("lexicon.txt")))
    synthesiser = Synthesiser(seed)
    parts = {  # the test set first, so that the size of the training set cannot change it
        "test": (voices[:test_voices], test_words),
        "train": (voices[test_voices:][:train_voices], train_words),
    }
    for number, (part, (speakers, total)) in enumerate(parts.items(), 1):
        rng = np.random.default_rng([seed, number])
        tables: dict[str, dict[str, str]] = {"wav.scp": {}, "text": {}, "utt2spk": {}}
        folder = Path(os.path.abspath(corpus_dir), part)
        folder.mkdir(parents=True, exist_ok=True)
        minutes = 0.0
        with tqdm(desc=part, total=total, unit=" words", leave=False, disable=None) as progress:
            for index, voice in enumerate(speakers):
                synthesiser.choose(voice)
                speaker, count = voice.variant.lower(), (total + index) // len(speakers)
                for take, words in enumerate(draw_strings(rng, digits, count), 1):
                    speech = speak(synthesiser, rng, voice, words)
                    samples = record(rng, speech, synthesiser.rate, rng.uniform(min_snr, max_snr))
                    key = f"{speaker}-{take:04d}"
                    write_wav(folder / f"{key}.wav", samples)
                    tables["wav.scp"][key] = str(folder / f"{key}.wav")
                    tables["text"][key], tables["utt2spk"][key] = " ".join(words), speaker
                    minutes += len(samples) / RATE / 60
                    progress.update(len(words))
        data = DataDir(Path(data_root, part), tables)
        data.write(data.path)
        log(f"{data.path}: {total} words from {len(data.speakers)} voices, {minutes:.1f} minutes")


if __name__ == "__main__":
    main()
