"""A small trigram over words of a and b, and log-probabilities that say what they are told."""

import numpy as np

WORDS = ["a", "b", "ab", "aba"]
NGRAMS = {  # log10 of the probability, and of the back-off weight
    ("<s>",): (-99, -0.4),
    ("</s>",): (-0.9, 0),
    ("<unk>",): (-2.5, -0.15),
    ("a",): (-0.5, -0.3),
    ("b",): (-0.8, 0.1),
    ("ab",): (-1.0, -0.2),
    ("aba",): (-1.4, 0),
    ("<s>", "a"): (-0.3, -0.25),
    ("a", "b"): (-1.9, -0.1),  # worse than backing off
    ("a", "<unk>"): (-1.2, 0),
    ("<unk>", "a"): (-0.2, 0),
    ("ab", "</s>"): (-0.1, 0),
    ("<s>", "a", "b"): (-0.2, 0),
    ("a", "b", "</s>"): (-0.3, 0),
}


def arpa(ngrams):
    orders = [[gram for gram in ngrams if len(gram) == n] for n in (1, 2, 3)]
    lines = ["\\data\\", *(f"ngram {n}={len(grams)}" for n, grams in enumerate(orders, 1))]
    for n, grams in enumerate(orders, 1):
        lines.append(f"\\{n}-grams:")
        for gram in grams:
            lines.append(f"{ngrams[gram][0]} {' '.join(gram)} {ngrams[gram][1] if n < 3 else ''}")
    return "\n".join([*lines, "\\end\\", ""])


ARPA = arpa(NGRAMS)


def peaky(frames, alphabet, margin=20):
    """Each frame's letter is likelier than the others by `margin`."""
    logits = margin * np.eye(len(alphabet), dtype=np.float32)[[*map(alphabet.index, frames)]]
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
