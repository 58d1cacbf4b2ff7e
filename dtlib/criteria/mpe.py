"""Expected accuracy: MPE, MWE, MPFE and sMBR differ only in what they count."""

from dtlib.criteria.accuracies import Accuracy, FrameAccuracy, OverlapAccuracy
from dtlib.criteria.base import Example, Outcome, Resources
from dtlib.hmm.transitions import TransitionModel
from dtlib.lattice.paths import forward_backward, path_means

__all__ = ["ExpectedAccuracy"]


class ExpectedAccuracy:
    """The mean accuracy of the lattice's paths, weighted by their posteriors."""

    def __init__(
        self, transitions: TransitionModel, accuracy: Accuracy, *, acoustic_scale: float = 0.1
    ) -> None:
        self.acoustic_scale = acoustic_scale
        self._transitions, self._accuracy = transitions, accuracy

    def __call__(self, example: Example, /) -> Outcome:
        lattice = example.rescored_lattice(self._transitions)
        paths, accuracies, _ = self._accuracy(lattice, example)
        scores = paths.spread(lattice.scores(self.acoustic_scale))
        _, posteriors = forward_backward(paths.graph, scores)
        mean, through_arc = path_means(paths.graph, posteriors, accuracies)
        # An arc gains if the paths through it are better than the average path.
        gains = paths.collapse(posteriors * (through_arc - mean))
        return Outcome(mean, *lattice.cells.occupancies(gains).split_by_sign(), gains)


def _build_mpe(resources: Resources, acoustic_scale: float) -> ExpectedAccuracy:
    accuracy = OverlapAccuracy(resources.transitions, resources.silence_phones(counts_errors=True))
    return ExpectedAccuracy(resources.transitions, accuracy, acoustic_scale=acoustic_scale)


def _build_mwe(resources: Resources, acoustic_scale: float) -> ExpectedAccuracy:
    silence, words = resources.silence_phones(), resources.word_boundaries("MWE")
    accuracy = OverlapAccuracy(resources.transitions, silence, words)
    return ExpectedAccuracy(resources.transitions, accuracy, acoustic_scale=acoustic_scale)


def _build_mpfe(resources: Resources, acoustic_scale: float, **how: bool) -> ExpectedAccuracy:
    silence = resources.silence_phones(counts_errors=True)
    accuracy = FrameAccuracy(resources.transitions, silence, **how)
    return ExpectedAccuracy(resources.transitions, accuracy, acoustic_scale=acoustic_scale)


def _build_smbr(resources: Resources, acoustic_scale: float, **how: bool) -> ExpectedAccuracy:
    return _build_mpfe(resources, acoustic_scale, by_pdf=True, **how)
