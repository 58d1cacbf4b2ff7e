"""Aligning a text to a recording of any length, a window at a time, when the two may differ.

Two liberties keep the search from getting lost. Silence also fits any other sound, though less well
than the right word does, so speech that the text lacks is passed over. And at a pause the path may
jump in the text: ahead, over words that nobody said, or back, after a chance match. Of the words
that it passes, the best that stand in order are kept. A window is accepted up to its last anchor: a
few words in a row that fit better than any sound, with little unexplained among them.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtlib.lattice.arrays import Lattice
from dtlib.native import _kernels
from dtlib.search.decoder import _TOKENS_KEPT, Graph
from dtlib.search.fst import Fst
from dtlib.types import Features, Floats, Ints

__all__: list[str] = []

Pronunciations: TypeAlias = Sequence[Any]
"""The ways to say a word, such as tuples of phones. One that has none stands for any sound."""

_WINDOW, _AHEAD, _LONGEST = 35.0, 8.0, 60.0  # seconds
_WORDS_A_SECOND, _REACH, _FURTHEST = 5, 200, 3200  # a window's text: what fits it, and some more
_JUMP, _JUMP_BACK, _JUMPED_WORD = 20.0, 23.0, 0.002  # costs
_BEAM, _MAX_ACTIVE = 36.0, 4000
_ANCHOR_WORDS, _ANCHOR_UNEXPLAINED = 5, 0.1


@dataclass(frozen=True, eq=False)
class Alignment:
    ids: Ints  # (frames,) transition-ids; 0 for a sound that neither a word nor silence explains
    spans: Ints  # (words, 2) each one's first frame and the one after its last; -1 if not heard


def with_jumps(
    fst: Fst,
    pauses: Sequence[Collection[int]],
    landings: Sequence[Collection[int]],
    label: int,
    must_end: bool,
) -> Fst:
    """Adds ways from the `pauses` before a word to the `landings` before any other.

    A jump consumes `label`. A path may end at any landing, if it `must_end` at a jump's cost.
    """
    finals, arcs = np.append(fst.final_cost, np.full(len(pauses), np.inf)), []
    for state, (sources, targets) in enumerate(zip(pauses, landings, strict=True), fst.num_states):
        finals[list(targets)] = np.minimum(finals[list(targets)], _JUMP * must_end)
        arcs += [(state, 0, 0, 0.0, target) for target in targets]
        arcs += [(source, label, 0, _JUMP_BACK, fst.num_states) for source in sources]
        if state + 1 < len(finals):
            arcs += [(source, label, 0, _JUMP, state + 1) for source in sources]
            arcs.append((state, 0, 0, _JUMPED_WORD, state + 1))
    own = fst.source, fst.input, fst.output, fst.cost, fst.target
    return Fst.from_arcs(fst.start, finals, *map(np.append, own, zip(*arcs, strict=True)))


def phone_graph(words: Sequence[Pronunciations], silence: int, must_end: bool) -> Fst:
    """From phones to each word's place, counted from 1, with optional silences and jumps."""
    arcs: list[tuple[int, int, int, float, int]] = []
    count = size = 3 * (len(words) + 1)
    for i, ways in enumerate([*words, ()]):
        arrived, paused, ready = range(3 * i, 3 * i + 3)
        arcs += [(arrived, 0, 0, 0, ready), (arrived, silence, 0, 0, paused)]
        arcs.append((paused, 0, 0, 0, ready))
        for phones in ways:
            states = [ready, *range(count, count + len(phones) - 1), ready + 1]
            count += len(phones) - 1
            for n, (source, target) in enumerate(pairwise(states)):
                arcs.append((source, phones[n], (i + 1) * (n == 0), 0, target))
    finals = np.where(np.arange(count) == size - 1, 0, np.inf)
    fst = Fst.from_arcs(0, finals, *zip(*arcs, strict=True))
    pauses, landings = ([[state] for state in range(first, size, 3)] for first in (1, 2))
    # A jump is a second silence, so that no phone's context is carried along it.
    return with_jumps(fst, pauses, landings, silence, must_end)


def _best_in_order(places: Ints, weights: Sequence[float]) -> NDArray[np.bool_]:
    """Marks the rising subsequence of the greatest weight."""
    totals, previous = np.zeros(len(places) + 1), np.zeros(len(places) + 1, np.int64)
    for n, weight in enumerate(weights, 1):  # entry 0 is the empty one
        may_precede = np.append(True, places[: n - 1] < places[n - 1])
        previous[n] = np.where(may_precede, totals[:n], -1).argmax()
        totals[n] = totals[previous[n]] + weight
    kept, n = np.zeros(len(places), np.bool_), int(totals.argmax())
    while n:
        kept[n - 1], n = True, previous[n]
    return kept


def _place_unknown(spans: Ints, words: Sequence[Pronunciations], sound: NDArray[np.bool_]) -> None:
    """Words without a pronunciation share the `sound` between their neighbours, or the gap."""
    for is_known, group in groupby(range(len(words)), lambda n: bool(words[n])):
        run = list(group)
        if is_known:
            continue
        before, after = spans[: run[0], 1], spans[run[-1] + 1 :, 0]
        if max(before[-1:].max(initial=-1), after[:1].max(initial=-1)) < 0 and len(run) < len(
            words
        ):
            continue  # they lie among words that were not heard
        start, end = before.max(initial=0), after[after >= 0].min(initial=len(sound))
        if len(frames := start + np.flatnonzero(sound[start:end])) >= 2 * len(run):
            start, end = frames[0], frames[-1] + 1
        if end - start >= len(run):
            edges = np.linspace(start, end, len(run) + 1).round()
            spans[run] = np.c_[edges[:-1], edges[1:]]


@dataclass(frozen=True, eq=False)
class TextAligner:
    graph_of: Callable[[Sequence[Pronunciations], bool], Graph]  # as `phone_graph`, expanded
    is_gap: NDArray[np.bool_]  # by transition-id: whether it belongs to no word
    silent_pdfs: Ints
    any_sound: Callable[[Features], Features]  # from (frames, pdfs) scores, that of each frame
    acoustic_scale: float
    frame_shift: float

    def _window(
        self, scores: Features, words: Sequence[Pronunciations], last: bool
    ) -> tuple[Alignment, Floats]:
        """The best path, and by how much its words beat any sound on each frame."""
        floored, floor = scores.copy(), self.any_sound(scores)
        floored[:, self.silent_pdfs] = np.maximum(scores[:, self.silent_pdfs], floor[:, None])
        known = np.flatnonzero([bool(ways) for ways in words]).astype(np.int32)
        graph = self.graph_of([words[n] for n in known.tolist()], last)
        arrays, _ = _kernels.beam_search(
            graph._native,
            _kernels.MatrixScorer(floored),
            *(self.acoustic_scale, _BEAM, 0, _MAX_ACTIVE, 0, _TOKENS_KEPT),
        )
        path, spans = Lattice(*arrays), np.full((len(words), 2), -1, np.int32)
        if not path.num_arcs:
            return Alignment(np.zeros(len(scores), np.int32), spans), np.zeros(len(scores))
        ids, arcs = path.transition_ids, np.flatnonzero(path.word)
        heard, starts = known[path.word[arcs] - 1], path.state_frames[path.source[arcs]]
        in_word = ~self.is_gap[ids]
        unexplained = ~in_word & (scores[:, self.silent_pdfs].max(axis=1) < floor)
        own = scores[np.arange(len(ids)), graph.transitions.pdf[ids]]
        gains = np.where(in_word, own - floor, 0).astype(np.float64)
        bounds = list(pairwise([*starts.tolist(), len(ids)]))
        kept = _best_in_order(heard, [max(gains[start:end].sum(), 1) for start, end in bounds])
        for word, (start, end), is_kept in zip(heard, bounds, kept, strict=True):
            frames = start + np.flatnonzero(in_word[start:end])
            if is_kept:
                spans[word] = (frames[0], frames[-1] + 1) if len(frames) else (start, end)
            else:
                unexplained[frames], gains[frames] = True, 0
        _place_unknown(spans, words, unexplained)
        return Alignment(np.where(unexplained, 0, ids).astype(np.int32), spans), gains

    def _anchored(
        self, found: Alignment, gains: Floats, words: Sequence[Pronunciations], goes_on: bool
    ) -> int:
        """How many words to accept. If the window `goes_on` from an anchor, its start is one."""
        limit = len(found.ids) - _AHEAD / self.frame_shift
        unexplained = found.ids == 0
        for (start, end), ways in zip(found.spans.tolist(), words, strict=True):
            unexplained[start:end] &= bool(ways)
        before, gained = (np.append(0, np.cumsum(each)) for each in (unexplained, gains))
        accepted, run = 0, [0] * _ANCHOR_WORDS * goes_on
        for n, (start, end) in enumerate(found.spans.tolist()):
            if words[n] and start < 0:
                run = []
            elif words[n] and end <= limit:
                run.append(start)
                first = run[-min(_ANCHOR_WORDS, len(run))]
                is_clean = before[end] - before[first] <= _ANCHOR_UNEXPLAINED * (end - first)
                fits = gained[end] > max(gained[first], gained[start])
                if is_clean and fits and len(run) >= _ANCHOR_WORDS:
                    accepted = n + 1
        return accepted

    def __call__(self, scores: Iterable[Features], words: Sequence[Pronunciations]) -> Alignment:
        """`scores` are the (frames, pdfs) log-likelihoods of one piece after another."""
        spans, ids = np.full((len(words), 2), -1, np.int32), [np.zeros(0, np.int32)]
        frame = place = 0
        held: list[Features] = []
        reach, wanted, goes_on = _REACH, _WINDOW, False
        source = iter(scores)
        coming = next(source, None)
        while coming is not None:
            held.append(coming)
            coming = next(source, None)
            seconds = sum(map(len, held)) * self.frame_shift
            if coming is not None and seconds < wanted:
                continue
            window = np.concatenate(held)
            text = words[place : place + int(seconds * _WORDS_A_SECOND) + reach]
            found, gains = self._window(window, text, last=coming is None)
            if coming is None:
                count, used = len(text), len(window)
            elif count := self._anchored(found, gains, text, goes_on):
                used, reach, goes_on = int(found.spans[count - 1, 1]), _REACH, True
            else:  # look further into the text and, at last, give up the older sound
                used = len(window) // 2 if seconds >= _LONGEST or not text else 0
                found.ids[:used] = 0
                reach, goes_on = min(2 * reach, _FURTHEST), goes_on and not used
            own = found.spans[:count]
            spans[place : place + count] = np.where(own < 0, -1, own + frame)
            ids.append(found.ids[:used].copy())
            held, frame, place = [window[used:]], frame + used, place + count
            wanted = max(_WINDOW, len(held[0]) * self.frame_shift + 2 * _AHEAD)
        return Alignment(np.concatenate(ids), spans)
