#!/usr/bin/env python3
"""Time a large vocabulary: a lexicon and a bigram, padded with made-up words, to a decoded set.

The real words and sentences stay in, so the speech can be recognised. The error rate means little.
"""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from dtlib.io.lexicons import read_lexicon
from dtlib.io.text import read_transcripts, write_lines


def synthesise(options):
    """Words of 3 to 9 phones, in sentences of 15 words drawn independently by Zipf's law."""
    rng = np.random.default_rng(0)
    entries = [(entry.word, entry.phones) for entry in read_lexicon(options.lexicon)]
    real = sorted({word for word, _ in entries})
    phones = [phone for _, spoken in entries for phone in spoken if phone != "SIL"]
    made_up = [f"word{n}" for n in range(options.words - len(real))]
    picks = (rng.integers(len(phones), size=rng.integers(3, 10)) for _ in made_up)
    entries += [
        (word, [phones[n] for n in pick]) for word, pick in zip(made_up, picks, strict=True)
    ]
    write_lines(options.out / "lexicon.txt", (" ".join([word, *p]) for word, p in entries))

    vocabulary = rng.permutation(real + made_up).tolist()
    zipf = 1 / np.arange(1, len(vocabulary) + 1)
    draws = rng.choice(len(vocabulary), (options.sentences, 15), p=zipf / zipf.sum())
    sentences = [*read_transcripts(options.text).values()]
    sentences += [[vocabulary[n] for n in row] for row in draws]
    write_lines(options.out / "text", (" ".join([f"s{n}", *s]) for n, s in enumerate(sentences)))


def measure(*command):
    process = os.posix_spawnp(command[0], list(map(str, command)), os.environ)
    _, status, usage = os.wait4(process, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    megabytes = usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return {"cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1), "peak_mb": round(megabytes)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--words", type=int, default=20_000, help="size of the vocabulary")
    parser.add_argument("--sentences", type=int, default=100_000, help="made-up sentences")
    parser.add_argument("lexicon", type=Path, help="the lexicon that the model was trained with")
    parser.add_argument("text", type=Path, help="its training transcripts")
    parser.add_argument("model", type=Path, help="the model's directory")
    parser.add_argument("data", type=Path, help="a data directory to decode")
    parser.add_argument("out", type=Path, help="where results.json and all else goes")
    options = parser.parse_args()
    out, model = options.out, options.model
    out.mkdir(parents=True, exist_ok=True)
    # Elsewhere, because a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(synthesise, options).result()
    lang, graph, lattices = out / "lang", out / "graph", f"ark:{out}/lat.1.gz"
    commands = [
        ("make-lang", out / "lexicon.txt", lang),
        ("make-grammar", f"--bigram={out}/text", lang),
        ("make-graph", lang, model, graph),
        ("decode-lattices", model / "final.mdl", graph / "HCLG.fst", options.data, lattices),
    ]
    results = json.dumps({command[0]: measure(*command) for command in commands}, indent=1)
    write_lines(out / "results.json", [results])
    print(results)


if __name__ == "__main__":
    main()
