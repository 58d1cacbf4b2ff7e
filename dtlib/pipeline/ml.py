"""What the tools of ML training share."""

from collections.abc import Iterable

from dtlib.errors import UnusableUtteranceError
from dtlib.gmm.model import GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import write_object
from dtlib.io.matrices import VECTOR
from dtlib.pipeline.supervision import Supervision
from dtlib.pipeline.tally import Tally
from dtlib.posteriors import Posteriors
from dtlib.search.training_graphs import GraphCompiler
from dtlib.types import Features, Ints

__all__: list[str] = []

METHODS = ["baum-welch", "viterbi", "fixed"]


def save_occs(name: str | None, model: GmmModel, stats: ModelStats) -> None:
    if name is not None:
        write_object(name, VECTOR, model.gmm.sum_by_pdf(stats.gaussians.count).astype("f"))


class Expectation:
    """The E step. `alignments` holds the latest Viterbi alignments, which `fixed` reuses."""

    def __init__(self, supervision: Supervision) -> None:
        self.alignments: dict[str, Ints] = {}
        self._supervision = supervision
        self._compilers: dict[str, GraphCompiler] = {}

    def _compiler(self, method: str, transitions: TransitionModel) -> GraphCompiler:
        if method not in self._compilers:
            # Viterbi search scales durations as it scales the acoustics; Baum-Welch scales neither.
            scale = 0.1 if method == "viterbi" else 1.0
            self._compilers[method] = self._supervision.compiler(transitions, scale)
        self._compilers[method].use(transitions)
        return self._compilers[method]

    def __call__(
        self, model: GmmModel, method: str, utterances: Iterable[tuple[str, Features]], tally: Tally
    ) -> ModelStats:
        stats = ModelStats.zeros(model)
        graph_of = None if method == "fixed" else self._compiler(method, model.transitions)
        for key, features in utterances:
            with tally.attempt(key):
                if graph_of is not None:
                    self.alignments.pop(key, None)
                    graph = graph_of(self._supervision.transcripts[key])
                    if method == "viterbi":
                        self.alignments[key] = graph.align(model.scores(features)).transition_ids
                if method == "baum-welch":
                    _, occupancies = graph.forward_backward(model.scores(features), 1.0, 1e-3)
                elif key in self.alignments:
                    occupancies = Posteriors.of_alignment(self.alignments[key])
                else:
                    raise UnusableUtteranceError("no alignment")
                stats.accumulate(model, features, occupancies)
                tally.use(key, frames=len(features))
        tally.add({"log_likelihood": stats.log_likelihood})
        return stats
