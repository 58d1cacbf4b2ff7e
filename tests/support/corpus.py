"""A made-up corpus in the layout of AN4 or LibriSpeech: audio, transcripts, a lexicon and LMs.

A phone is noise through two resonances, which glide to those of its neighbours. Speakers and single
phones stray far enough that a recogniser confuses words. The words follow a Markov chain that the
unigram does not know, so a language model has something to learn.
"""

import numpy as np
import soundfile

RATE, HOP = 16000, 160
FORMANTS = {
    "Y": (300, 2300),
    "EH": (550, 1850),
    "S": (3200, 5200),
    "N": (300, 1400),
    "OW": (500, 950),
    "G": (380, 1750),
    "T": (2500, 4300),
    "UW": (330, 900),
}
LEXICON = {
    "GET": "G EH T",
    "GO": "G OW",
    "NET": "N EH T",
    "NEW": "N UW",
    "NO": "N OW",
    "SO": "S OW",
    "TEN": "T EH N",
    "TWO": "T UW",
    "YES": "Y EH S",
    "YET": "Y EH T",
}
WORDS = list(LEXICON)


def _sentence(rng):
    numbers = [rng.integers(len(WORDS))]
    for _ in range(rng.integers(2, 5)):
        step = rng.choice([1, 3]) if rng.random() < 0.85 else rng.integers(len(WORDS))
        numbers.append((numbers[-1] + step) % len(WORDS))
    return [WORDS[number] for number in numbers]


def _speak(rng, words, voice, stray):
    """Samples, by adding up windows of noise that each have the spectrum of their frame."""
    silence = [(*np.log([500, 1500]), 0)]
    track = silence * 12  # for each frame: two log frequencies and a loudness
    for word in words:
        for phone in LEXICON[word].split():
            target = np.log(FORMANTS[phone]) + voice + stray * rng.standard_t(5, 2)
            track += [(*target, 1)] * rng.integers(5, 10)
        track += silence * rng.choice([0, 0, 8])
    track = np.array(track + silence * 12)
    track = (track[:-2] + track[1:-1] + track[2:]) / 3
    frequencies = np.log(np.fft.rfftfreq(2 * HOP, 1 / RATE) + 1)
    peaks = np.exp(-0.5 * ((frequencies - track[:, :2, None]) / 0.15) ** 2).sum(axis=1)
    spectra = np.fft.rfft(rng.normal(size=(len(track), 2 * HOP))) * (track[:, 2:] * peaks + 0.1)
    windows = np.fft.irfft(spectra) * np.sin(np.linspace(0, np.pi, 2 * HOP))
    return (3000 * (windows[1:, :HOP] + windows[:-1, HOP:])).ravel().astype(np.int16)


def _write_lexicon(path):
    path.write_text("".join(f"{word} {said}\n" for word, said in LEXICON.items()))


def _write_arpa(path, bigram=False):
    """Uniform; or a bigram that knows which two words usually follow each."""
    share, backoff = f"{-np.log10(len(WORDS) + 1):.4f}", " -0.4" * bigram
    orders = [["-99 <s>", f"{share} </s>", *(f"{share} {word}{backoff}" for word in WORDS)]]
    if bigram:
        pairs = [(n, (n + step) % len(WORDS)) for n in range(len(WORDS)) for step in (1, 3)]
        orders.append([f"-0.47 {WORDS[first]} {WORDS[second]}" for first, second in pairs])
    lines = ["\\data\\", *(f"ngram {n}={len(grams)}" for n, grams in enumerate(orders, 1))]
    for n, grams in enumerate(orders, 1):
        lines += ["", f"\\{n}-grams:", *grams]
    path.write_text("\n".join([*lines, "", "\\end\\", ""]))


def write_librispeech(folder):
    """The same speech in LibriSpeech's layout, beside a lexicon and two ARPA files."""
    rng = np.random.default_rng(0)
    for part, readers in (("train-clean-5", range(10, 18)), ("dev-clean", range(20, 23))):
        for reader in readers:
            chapter, voice, lines = folder / part / str(reader) / "7", rng.normal(0, 0.05), []
            chapter.mkdir(parents=True)
            for number in range(8):
                key, words = f"{reader}-7-{number:04}", _sentence(rng) + _sentence(rng)
                soundfile.write(chapter / f"{key}.flac", _speak(rng, words, voice, 0.08), RATE)
                lines.append(f"{key} {' '.join(words)}\n")
            (chapter / f"{reader}-7.trans.txt").write_text("".join(lines))
    _write_lexicon(folder / "lexicon.txt")
    _write_arpa(folder / "unigram.arpa")
    _write_arpa(folder / "bigram.arpa", bigram=True)
    return folder


def write_corpus(folder, train_speakers=16, test_speakers=4, utterances=8, stray=0.12):
    """`utterances` is for each speaker. The first one is the manual's: fash says YES in an251."""
    rng = np.random.default_rng(0)
    etc = folder / "etc"
    etc.mkdir(parents=True)
    _write_lexicon(etc / "an4.dic")
    _write_arpa(etc / "an4.lm")
    speakers = {
        "train": ["fash", *(f"m{number:03}" for number in range(1, train_speakers))],
        "test": [f"t{number:03}" for number in range(test_speakers)],
    }
    for part, names in speakers.items():
        files, transcripts = [], []
        for speaker in names:
            voice = rng.normal(0, 0.05)
            (folder / "wav" / part / speaker).mkdir(parents=True)
            for number in range(251, 251 + utterances):
                name = f"an{number}-{speaker}-b"
                words, far = (["YES"], 0) if name == "an251-fash-b" else (_sentence(rng), stray)
                files.append(f"{part}/{speaker}/{name}")
                transcripts.append(f"<s> {' '.join(words)} </s> ({name})")
                soundfile.write(
                    folder / f"wav/{files[-1]}.wav", _speak(rng, words, voice, far), RATE
                )
        (etc / f"an4_{part}.fileids").write_text("\n".join(files) + "\n")
        (etc / f"an4_{part}.transcription").write_text("\n".join(transcripts) + "\n")
    return folder
