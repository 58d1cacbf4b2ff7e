"""Competitors for sentences that nobody spoke.

A phrase that is said is heard as one of the phrases that it is confused with, h, at the rate
r(h | said). The recogniser then weighs every phrase b that may be heard as h, in that sentence, by

    log r(h | b) + log p(sentence with b),

where p is its language model. Those few hypotheses are a list. Were p right, the scores would be
the true log posteriors. So what a learner adds to them is what p lacks, and is no artefact of r.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from dtlib.dlm.candidates import Lists
from dtlib.dlm.confusions import LONGEST, Confusions
from dtlib.dlm.features import END, START
from dtlib.dlm.hypotheses import Words
from dtlib.dlm.ngram_index import ABSENT, KeyIndex, keys_by_order
from dtlib.dlm.text_ngrams import NUM_DENSE, TextNgrams
from dtlib.errors import InputError
from dtlib.search.ngrams import NgramModel
from dtlib.types import Ints

__all__: list[str] = []

_COMMON = 1e-3  # a phrase with more than this share of the text makes lists more seldom


def _edit_distances(said: Ints, rivals: Ints) -> Ints:
    """Between the rows of two tables of phrases, which are padded with ABSENT."""
    rows, ends = np.arange(len(said)), (rivals != ABSENT).sum(axis=1)
    costs = np.tile(np.arange(LONGEST + 1, dtype=np.int32), (len(said), 1))
    for word in said.T:
        after = costs + 1
        for n in range(LONGEST):
            step = np.minimum(costs[:, n] + (word != rivals[:, n]), after[:, n] + 1)
            after[:, n + 1] = np.minimum(after[:, n + 1], step)
        costs = np.where(word[:, None] == ABSENT, costs, after)
    return costs[rows, ends]  # type: ignore[no-any-return]


class Channel:
    """The rates r(heard | said). What is heard may come from itself and its strongest `rivals`."""

    def __init__(self, confusions: Confusions, numbers: Mapping[str, int], rivals: int) -> None:
        neighbours: dict[Words, list[tuple[float, Words]]] = {}
        for (one, other), weight in confusions.items():
            if all(word in numbers and word not in (START, END) for word in one + other):
                neighbours.setdefault(one, []).append((weight, other))
                neighbours.setdefault(other, []).append((weight, one))
        if not neighbours:
            raise InputError("the language model has the words of none of the confusions")
        self.phrases = np.full((len(neighbours), LONGEST), ABSENT, np.int32)
        for row, phrase in enumerate(neighbours):
            self.phrases[row, : len(phrase)] = [numbers[word] for word in phrase]
        self.lengths = (self.phrases != ABSENT).sum(axis=1)
        row_of, entries = {phrase: row for row, phrase in enumerate(neighbours)}, []
        for heard, near in enumerate(neighbours.values()):
            strongest = sorted(near, reverse=True)[:rivals]
            entries += [(weight, heard, row_of[said]) for weight, said in strongest]
            entries.append((strongest[0][0], heard, heard))
        weights, rows, columns = (np.array(column) for column in zip(*entries, strict=True))
        rates = weights / np.bincount(columns, weights)[columns]
        self.rates = csr_array((rates, (rows, columns)))
        keys = np.array(list(keys_by_order(self.phrases.ravel(), LONGEST)))
        self.keys = keys[self.lengths - 1, np.arange(len(neighbours)) * LONGEST + self.lengths - 1]


class Simulator:
    """Makes lists whose columns are those of `ngrams`.

    Words have the language model's numbers, and an unknown word the number after its last.
    """

    def __init__(self, channel: Channel, lm: NgramModel, ngrams: TextNgrams) -> None:
        self._channel, self._lm = channel, lm
        self._ngrams, self._context = ngrams, max(ngrams.order, lm.order) - 1
        self._start, self._unknown = lm._numbers([START, ""])
        self._by_key = channel.keys.argsort()
        self._phrases = KeyIndex(channel.keys[self._by_key])
        # Keeping only some of a phrase's lists lowers its rates, and so biases nothing.
        self._kept = (_COMMON / np.maximum(ngrams.shares(channel.keys), _COMMON)) ** 0.5
        self._log_rates = np.log(channel.rates.data * self._kept[channel.rates.indices])
        self._by_said = channel.rates.tocsc()
        self._cumulative = self._by_said.data.cumsum()  # each phrase's rates add up to one

    def _sites(self, words: Ints, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        """Where a phrase ends, which it is, and what it is heard as."""
        found = np.array([self._phrases.find(keys) for keys in keys_by_order(words, LONGEST)]).T
        ends, said = np.nonzero(found != ABSENT)[0], self._by_key[found[found != ABSENT]]
        taken = rng.random(len(said)) < self._kept[said]
        ends, said, table = ends[taken], said[taken], self._by_said
        entries = self._cumulative.searchsorted(said + rng.random(len(said)))
        return (
            ends,
            said,
            table.indices[entries.clip(table.indptr[said], table.indptr[said + 1] - 1)],
        )

    def lists(self, words: Ints, rng: np.random.Generator) -> Lists:
        """For whole sentences with their marks. A row has the n-grams that touch its phrase."""
        channel, context = self._channel, self._context
        ends, said, heard = self._sites(words, rng)
        sizes = np.diff(channel.rates.indptr)[heard]
        starts, owner = np.r_[0, sizes.cumsum()], np.arange(len(sizes)).repeat(sizes)
        entries = np.arange(len(owner)) + (channel.rates.indptr[heard] - starts[:-1])[owner]
        members = channel.rates.indices[entries]
        phrases, lengths = channel.phrases[members], channel.lengths[members]

        padded = np.pad(words, context, constant_values=self._start)
        before = padded[(ends + 1 - channel.lengths[said])[:, None] + np.arange(context)]
        after = padded[(ends + 1 + context)[:, None] + np.arange(context)]
        table = np.c_[before[owner], phrases, after[owner]]
        run, widths = table[table != ABSENT], lengths + 2 * context  # all rows, end to end
        row = np.arange(len(owner), dtype=np.int32).repeat(widths)
        place = np.arange(len(run)) - (widths.cumsum() - widths + context)[row]  # 0 starts a phrase
        past = np.where(place < 0, context + 1, place - lengths[row] + 1)  # how far from its end

        scores = self._lm._native.score(np.where(run < len(self._lm._words), run, self._unknown))[0]
        scores[(place < 0) | (run == self._start) | ~np.isfinite(scores)] = 0
        first_pass = np.bincount(row, scores, len(owner)) + self._log_rates[entries]

        columns = np.full((len(run), NUM_DENSE + 2 * self._ngrams.order), ABSENT, np.int32)
        columns[place == 0, :NUM_DENSE] = range(NUM_DENSE)
        with self._ngrams.without(words):
            for n, keys in enumerate(keys_by_order(run, self._ngrams.order)):
                touching = np.flatnonzero(past <= n)
                which, shared, own = self._ngrams.columns(n + 1, keys[touching])
                columns[touching[which], NUM_DENSE + 2 * n] = shared
                columns[touching[which], NUM_DENSE + 2 * n + 1] = own
        present = np.flatnonzero(columns != ABSENT)
        offsets = np.r_[0, np.bincount(row[present // columns.shape[1]]).cumsum()].astype(np.int32)
        values = np.ones(len(present))
        values[offsets[:-1]], values[offsets[:-1] + 1] = first_pass, lengths
        shape = len(owner), self._ngrams.num_columns
        features = csr_array((values, columns.take(present), offsets), shape)
        excess = _edit_distances(channel.phrases[said][owner], phrases)
        return Lists(features, starts.astype(np.int32), 0, int(channel.lengths[said].sum()), excess)
