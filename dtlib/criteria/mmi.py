"""MMI and boosted MMI on lattices."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from dtlib.criteria.accuracies import Accuracy, FrameErrors, OverlapAccuracy
from dtlib.criteria.base import BatchForm, Example, Outcome, Resources
from dtlib.criteria.reference import ReferenceFinder
from dtlib.errors import InputError
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.arrays import Lattice
from dtlib.lattice.expansion import end_to_end
from dtlib.lattice.paths import forward_backward
from dtlib.posteriors import Posteriors
from dtlib.scores import FrameScores
from dtlib.types import Floats, Ints

if TYPE_CHECKING:
    from dtlib.criteria.transcripts import TranscriptPaths

__all__ = ["Mmi", "against_alignment", "against_posteriors"]


def against_alignment(
    alignment: Ints, den: Posteriors, *, cancel: bool, drop_frames: bool = False
) -> tuple[Posteriors, Posteriors]:
    """The numerator and the denominator, given one with no repeated pairs.

    With `cancel`, what they share on a frame is taken from both. With `drop_frames`, a frame on
    which they share nothing is ignored: it is more often a wrong transcript than a lesson.
    """
    num = Posteriors.of_alignment(alignment)
    on_reference = den.weights * (den.labels == alignment.take(den.frames))
    shared = np.bincount(den.frames, on_reference, len(alignment))
    if cancel:
        num, den = num.weighted(np.maximum(1 - shared, 0)), den.weighted(den.weights - on_reference)
    if drop_frames:
        num, den = num.select(shared > 0), den.select(shared[den.frames] * den.weights > 0)
    return num, den


def against_posteriors(
    num: Posteriors, den: Posteriors, *, cancel: bool, drop_frames: bool = False
) -> tuple[Posteriors, Posteriors]:
    """The same for a numerator that is spread over several transition-ids."""
    if drop_frames:
        num_keys, den_keys = (p.frames.astype(np.int64) << 32 | p.labels for p in (num, den))
        kept = np.zeros(num.num_frames, np.bool_)
        kept[num.frames[np.isin(num_keys, den_keys[den.weights > 0])]] = True
        num, den = num.select(kept[num.frames]), den.select(kept[den.frames])
    return (num - den).split_by_sign() if cancel else (num, den)


class Mmi:
    """The log posterior of the reference, with each competitor weighted by exp(boost * errors).

    Errors are what a path lacks of the reference's `accuracy`: by default, frames whose phone is
    wrong and is not silence. The numerator is the alignment, or comes from `transcript_paths`.
    """

    def __init__(
        self,
        transitions: TransitionModel,
        *,
        acoustic_scale: float = 0.1,
        boost: float = 0.0,
        silence_phones: Collection[int] = (),
        cancel: bool = True,
        drop_frames: bool = False,
        accuracy: Accuracy | None = None,
        transcript_paths: TranscriptPaths | None = None,
    ) -> None:
        self.acoustic_scale = acoustic_scale
        self._transitions, self._boost = transitions, boost
        self._treatment = {"cancel": cancel, "drop_frames": drop_frames}
        self._accuracy = accuracy or FrameErrors(transitions, silence_phones)
        self._transcript_paths = transcript_paths
        self._find_reference = ReferenceFinder(transitions, silence_phones)

    def __call__(self, example: Example, /) -> Outcome:
        lattice = example.rescored_lattice(self._transitions)
        scores = lattice.scores(self.acoustic_scale)
        total, posteriors = self._denominator(lattice, scores, example)
        den = lattice.cells.occupancies(posteriors)
        path = self._find_reference(lattice, scores, example)
        by_arc = None
        if self._transcript_paths is None:
            own = None if path is None else float(scores.take(path).sum())
            if path is not None:
                by_arc = -posteriors
                by_arc[path] += 1
            occupancies = against_alignment(example.alignment, den, **self._treatment)
        else:
            own, num = self._transcript_paths(example, lattice, path, self.acoustic_scale)
            occupancies = against_posteriors(num, den, **self._treatment)
        return Outcome(None if own is None else own - total, *occupancies, by_arc)

    @property
    def of_batch(self) -> BatchForm | None:
        """A subclass must offer its own, since this one would pass its changes by."""
        plain = self._transcript_paths is None and isinstance(self._accuracy, FrameErrors)
        return self._of_batch if plain and type(self) is Mmi else None

    def _of_batch(
        self, examples: Sequence[Example], frame_scores: FrameScores
    ) -> tuple[list[float | None], Posteriors, Posteriors]:
        """Each example's objective, and the occupancies of them all, laid end to end.

        On a thin lattice the calls cost more than the arithmetic. So whatever belongs to frames is
        done once, as if for one long utterance, and only the sums over paths are done for each.
        """
        parts = [example.lattice for example in examples if example.lattice is not None]
        alignment = np.concatenate([example.alignment for example in examples])
        whole = Example(alignment, end_to_end(parts), frame_scores)
        lattice = whole.rescored_lattice(self._transitions)
        scores = boosted = lattice.scores(self.acoustic_scale)
        if self._boost:
            boosted = scores - self._boost * self._accuracy(lattice, whole).values
        objectives, posteriors, arcs = [], np.empty(lattice.num_arcs), slice(0, 0)
        for example, part in zip(examples, parts, strict=True):
            arcs = slice(arcs.stop, arcs.stop + part.num_arcs)
            total, posteriors[arcs] = forward_backward(part, boosted[arcs])
            path = self._find_reference(part, own := scores[arcs], example)
            objectives.append(None if path is None else float(own.take(path).sum()) - total)
        den = lattice.cells.occupancies(posteriors)
        return objectives, *against_alignment(alignment, den, **self._treatment)

    def _denominator(
        self, lattice: Lattice, scores: Floats, example: Example
    ) -> tuple[float, Floats]:
        if not self._boost:
            return forward_backward(lattice, scores)
        paths, accuracies, perfect = self._accuracy(lattice, example)
        boosted = paths.spread(scores) - self._boost * accuracies
        total, posteriors = forward_backward(paths.graph, boosted)
        return total + self._boost * perfect, paths.collapse(posteriors)


def _build(
    resources: Resources,
    acoustic_scale: float,
    *,
    boost: float,
    boost_by: str,
    silence_error: float,
    numerator: str | None,
    tree: str | None,
    cancel: bool,
    drop_frames: bool,
) -> Mmi:
    transitions, silence = resources.transitions, resources.silence_phones(counts_errors=boost > 0)
    paths = None
    if numerator == "graph":
        from dtlib.criteria.transcripts import TranscriptPaths

        lexicon = resources.lexicon("--numerator=graph")
        paths = TranscriptPaths(lexicon, resources.tree(tree), transitions)
    accuracy: Accuracy = FrameErrors(transitions, silence, silence_error=silence_error)
    if boost_by == "phone":
        if silence_error:
            raise InputError("--silence-error does not apply to --boost-by=phone")
        accuracy = OverlapAccuracy(transitions, silence)
    return Mmi(
        transitions,
        acoustic_scale=acoustic_scale,
        boost=boost,
        silence_phones=silence,
        cancel=cancel,
        drop_frames=drop_frames,
        accuracy=accuracy,
        transcript_paths=paths,
    )
