#!/usr/bin/env python3
"""The ordinary use of more text, to compare a discriminative model with."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import click
import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError
from dtlib.io.text import read_lines, read_transcripts, split_words, write_lines
from dtlib.script import script
from dtlib.types import Floats

Keys = NDArray[np.int64]  # n-grams, with BITS for each word and the last word lowest
BITS, ORDER, START = 21, 3, 0


def suffix(keys: Keys, n: int) -> Keys:
    return keys & ((1 << BITS * n) - 1)


def look_up(table: Keys, values: Floats, keys: Keys, default: float | Floats) -> Floats:
    places = table.searchsorted(keys).clip(max=len(table) - 1)
    return np.where(table[places] == keys, values[places], default)


class KneserNey:
    """Interpolated, with Chen and Goodman's three discounts. `grams` has the text's, by length."""

    def __init__(self, grams: list[Keys], num_words: int) -> None:
        self.tables: list[tuple[Keys, Floats, Keys, Floats]] = []
        self._uniform, longer = 1 / num_words, np.zeros(0, np.int64)
        for n in range(ORDER, 0, -1):
            own = grams[n - 1]
            raw = own if n == ORDER else own[(own >> BITS * (n - 1) == START) & (n > 1)]
            longer, counts = np.unique(np.r_[raw, suffix(longer, n)], return_counts=True)
            seen = np.bincount(counts, minlength=5)[1:5] + 1
            y, sizes = seen[0] / (seen[0] + 2 * seen[1]), np.arange(1, 4)
            discounts = (sizes - (sizes + 1) * y * seen[1:] / seen[:3]).clip(0.1)
            taken = discounts[counts.clip(max=3) - 1]
            histories, which = np.unique(longer >> BITS, return_inverse=True)
            totals = np.bincount(which, counts)
            kept, spare = (counts - taken) / totals[which], np.bincount(which, taken) / totals
            self.tables.insert(0, (longer, kept, histories, spare))

    def __call__(self, keys: Keys, length: int) -> Floats:
        chances = np.full(len(keys), self._uniform)
        for n, (grams, kept, histories, spare) in enumerate(self.tables[:length], 1):
            ends = suffix(keys, n)
            chances *= look_up(histories, spare, ends >> BITS, 1)
            chances += look_up(grams, kept, ends, 0)
        return chances


@dataclass
class BackOff:
    """An ARPA model: for each length, sorted n-grams, their chances and their back-off factors."""

    tables: list[tuple[Keys, Floats, Floats]]

    def __call__(self, keys: Keys, length: int) -> Floats:
        chances = np.zeros(len(keys))
        for n, (grams, listed, _) in enumerate(self.tables[:length], 1):
            if n > 1:
                histories, _, factors = self.tables[n - 2]
                chances *= look_up(histories, factors, suffix(keys, n) >> BITS, 1)
            chances = look_up(grams, listed, suffix(keys, n), chances)
        return chances

    def extend(self, grams: Keys, chances: Floats) -> None:
        """Add the next length, and give its histories the factors with which they sum to one."""
        if self.tables:
            histories, _, factors = self.tables[-1]
            which = histories.searchsorted(grams >> BITS)
            lower = self(grams, len(self.tables))
            left = (1 - np.bincount(which, p, len(histories)) for p in (chances, lower))
            factors[:] = next(left).clip(1e-9) / next(left).clip(1e-9)
        self.tables.append((grams, chances, np.ones(len(grams))))

    def text(self, words: list[str]) -> Iterator[str]:
        yield "\\data\\"
        yield from (f"ngram {n}={len(table[0])}" for n, table in enumerate(self.tables, 1))
        spelt = np.array([f" {word}" for word in words], object)
        for n, (grams, chances, factors) in enumerate(self.tables, 1):
            yield f"\n\\{n}-grams:"
            names = spelt[suffix(grams[:, None] >> BITS * np.arange(n)[::-1], 1)].sum(axis=1)
            logs = [np.log10(values.clip(1e-99)).tolist() for values in (chances, factors)]
            line = "{:.4f}{} {:.4f}" if n < ORDER else "{:.4f}{}"
            yield "\n".join(map(line.format, logs[0], names, logs[1]))
        yield "\n\\end\\"


def read_arpa(name: str, numbers: dict[str, int]) -> BackOff:
    """Its words are added to `numbers`."""
    orders: list[list[tuple[int, float, float]]] = []
    for _, line in read_lines(name):
        if line.startswith("\\") and line.endswith("-grams:"):
            orders.append([])
        elif orders and len(fields := split_words(line)) > (n := len(orders)):
            key = 0
            for word in fields[1 : n + 1]:
                key = key << BITS | numbers.setdefault(word, len(numbers))
            orders[-1].append((key, float(fields[0]), float([*fields, 0][n + 1])))
    if len(orders) != ORDER or not all(orders) or len(numbers) >= 1 << BITS:
        raise InputError(f"{name}: expected an ARPA trigram of under {1 << BITS} words")
    columns = (map(np.array, zip(*sorted(rows), strict=True)) for rows in orders)
    return BackOff([(keys, 10.0**chances, 10.0**factors) for keys, chances, factors in columns])


def grams_of(sentences: Iterable[list[str]], numbers: dict[str, int]) -> list[Keys]:
    """For each length, those that end at a word or at a sentence's end."""
    unknown = numbers.get("<UNK>") or numbers.setdefault("<unk>", len(numbers))
    marked = (word for words in sentences for word in ("<s>", *words, "</s>"))
    words = np.fromiter((numbers.get(word, unknown) for word in marked), np.int64)
    keys, inside, found = words, np.ones(len(words), bool), []
    for _ in range(ORDER):
        found.append(keys[inside & (words != START)])
        inside = np.roll(inside, 1) & (words != START)
        keys = np.roll(keys, 1) << BITS | words
    return found


@script
@click.argument("arpa", metavar="ARPA")
@click.argument("text", metavar="TEXT")
@click.argument("dev", metavar="DEV-TRANSCRIPTS")
@click.argument("out", metavar="ARPA-OUT")
def main(arpa: str, text: str, dev: str, out: str) -> None:
    """Mix a Kneser-Ney trigram of TEXT into ARPA, with the share that makes DEV most likely."""
    numbers = {"<s>": START}
    old = read_arpa(arpa, numbers)
    grams = grams_of((split_words(line) for _, line in read_lines(text)), numbers)
    held = grams_of(read_transcripts(dev).values(), numbers)[-1]
    new = KneserNey(grams, len(numbers) - 1)
    theirs, ours, share = old(held, ORDER).clip(1e-30), new(held, ORDER), 0.5
    known = ~np.isin(suffix(held, 1), [numbers.get(word, -1) for word in ("<UNK>", "<unk>")])
    theirs, ours = theirs[known], ours[known]
    for _ in range(100):
        share = float(np.mean(share * ours / (both := share * ours + (1 - share) * theirs)))
    before, after = (np.exp(-np.log(chances).mean()) for chances in (theirs, both))
    click.echo(f"the text's share is {share:.3f}; perplexity goes from {before:.1f} to {after:.1f}")

    mixed = BackOff([])
    for n in range(1, ORDER + 1):
        histories = old.tables[n][0] >> BITS if n < ORDER else held[:0]
        keys = np.sort(np.r_[old.tables[n - 1][0], new.tables[n - 1][0], histories])
        keys = keys[np.r_[True, keys[1:] != keys[:-1]]]
        mixed.extend(keys, share * new(keys, n) + (1 - share) * old(keys, n))
    write_lines(out, mixed.text(list(numbers)))


if __name__ == "__main__":
    main()
