"""The criteria's options, and building a criterion from them."""

from dataclasses import dataclass, fields

from dtlib.cli._examples import References
from dtlib.cli._tool import (
    COUNT_OR_ZERO,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    Decorator,
    bundle,
    option,
    warn,
)
from dtlib.criteria.accuracies import Accuracy, FrameAccuracy, OverlapAccuracy
from dtlib.criteria.base import Criterion
from dtlib.criteria.mmi import Mmi
from dtlib.errors import InputError, blame
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.encoding import read_object
from dtlib.io.lang import LangDirectory
from dtlib.io.matrices import VECTOR

ON_LATTICES = ("mmi", "mpe", "mwe", "mpfe", "smbr", "mce")
ALL = (*ON_LATTICES, "fd", "lfmmi")

_MMI = ("den", "mmi")
# Each option's help, type, and the criteria that take it.
_OPTIONS = {
    "boost": ("Weight each path by exp(boost * its errors).", NOT_NEGATIVE, (*_MMI, "lfmmi")),
    "boost_by": ("Count errors by frame, or by raw phone accuracy.", ["frame", "phone"], _MMI),
    "cancel": (
        "Take what numerator and denominator share from both.",
        None,
        (*_MMI, "fd", "lfmmi"),
    ),
    "drop_frames": ("Ignore frames whose reference is not in the lattice.", None, _MMI),
    "numerator": (
        "The alignment, or all paths of the transcript.  [default: alignment; for lfmmi, graph]",
        ["alignment", "graph"],
        ("mmi", "lfmmi"),
    ),
    "tree": ("The tree, for --numerator=graph.  [default: beside the model]", str, ("mmi",)),
    "nbest": ("Use only the reference and this many best hypotheses.", COUNT_OR_ZERO, ON_LATTICES),
    "one_silence_class": ("Count silence as right against any silence.", None, ("mpfe", "smbr")),
    "slope": ("The slope of MCE's sigmoid.", POSITIVE, ("mce",)),
    "competitor_scale": ("The larger, the more MCE heeds only the best rival.", POSITIVE, ("mce",)),
    "priors": ("The pdfs' counts, such as final.occs.  [default: equal]", str, ("fd",)),
    "graph": ("The denominator graph, an HCLG.fst.", str, ("lfmmi",)),
    "graph_outputs": ("What the graph's output labels are.", ["words", "phones"], ("lfmmi",)),
    "min_posterior": ("Drop smaller posteriors.", SHARE, ("fd", "lfmmi")),
}


@dataclass(frozen=True)
class CriterionOptions:
    criterion: str
    acoustic_scale: float | None = None
    boost: float = 0.0
    boost_by: str = "frame"
    cancel: bool = True
    drop_frames: bool = False
    numerator: str | None = None
    tree: str | None = None
    nbest: int = 0
    one_silence_class: bool = False
    slope: float = 0.5
    competitor_scale: float = 1.0
    priors: str | None = None
    graph: str | None = None
    graph_outputs: str = "words"
    min_posterior: float = 1e-4

    def __post_init__(self) -> None:
        for field in fields(self)[2:]:
            given = getattr(self, field.name) != field.default
            if given and self.criterion not in _OPTIONS[field.name][2]:
                name = field.name.replace("_", "-")
                raise InputError(f"--{name} does not apply to --criterion={self.criterion}")

    @property
    def scale(self) -> float:
        return self.acoustic_scale or (1.0 if self.criterion == "fd" else 0.1)

    @property
    def needs_lattices(self) -> bool:
        return self.criterion not in ("fd", "lfmmi")

    def lattices_in(self, argument: str) -> str | None:
        """The LATTICES of a tool that takes every criterion: "none" if this one needs none."""
        if self.needs_lattices == (argument == "none"):
            wanted = "lattices" if self.needs_lattices else "'none' in place of lattices"
            raise InputError(f"--criterion={self.criterion} needs {wanted}, not '{argument}'")
        return argument if self.needs_lattices else None

    def build(self, transitions: TransitionModel, references: References, model: str) -> Criterion:
        """`model` names the model's file. Modules load only if their criterion is chosen."""
        counts_errors = self.boost or self.criterion in ("mpe", "mpfe", "smbr")
        if counts_errors and references.silence_phones is None and references.lang is None:
            warn("silence counts like any phone, since there is no --lang or --silence-phones")
        if not self.needs_lattices:
            lattice_free = self._frame_mmi if self.criterion == "fd" else self._lattice_free_mmi
            return lattice_free(transitions, references)
        criterion = self._on_lattices(transitions, references, model)
        if not self.nbest:
            return criterion
        from dtlib.criteria.nbest import OnNBest

        return OnNBest(criterion, self.nbest, transitions, references.silence)

    def _on_lattices(
        self, transitions: TransitionModel, references: References, model: str
    ) -> Criterion:
        silence = references.silence
        if self.criterion in _MMI:
            paths = None
            if self.numerator == "graph":
                from dtlib.cli._search import read_tree
                from dtlib.criteria.transcripts import TranscriptPaths

                lexicon = _lang(references, "--numerator=graph").lexicon
                paths = TranscriptPaths(
                    lexicon, read_tree(self.tree, model, transitions), transitions
                )
            return Mmi(
                transitions,
                acoustic_scale=self.scale,
                boost=self.boost,
                silence_phones=silence,
                cancel=self.cancel,
                drop_frames=self.drop_frames,
                accuracy=OverlapAccuracy(transitions, silence)
                if self.boost_by == "phone"
                else None,
                transcript_paths=paths,
            )
        if self.criterion == "mce":
            from dtlib.criteria.mce import Mce

            shape = {"slope": self.slope, "competitor_scale": self.competitor_scale}
            return Mce(transitions, acoustic_scale=self.scale, silence_phones=silence, **shape)
        from dtlib.criteria.mpe import ExpectedAccuracy

        accuracy: Accuracy
        if self.criterion in ("mpe", "mwe"):
            words = _lang(references, "MWE").word_boundaries if self.criterion == "mwe" else None
            accuracy = OverlapAccuracy(transitions, silence, words)
        else:
            by_pdf, one_class = self.criterion == "smbr", self.one_silence_class
            accuracy = FrameAccuracy(
                transitions, silence, by_pdf=by_pdf, one_silence_class=one_class
            )
        return ExpectedAccuracy(transitions, accuracy, acoustic_scale=self.scale)

    def _frame_mmi(self, transitions: TransitionModel, _: References) -> Criterion:
        from dtlib.criteria.frame import FrameMmi

        counts = None if self.priors is None else read_object(self.priors, VECTOR).astype(float)
        with blame(self.priors):
            return FrameMmi(
                transitions,
                counts,
                acoustic_scale=self.scale,
                min_posterior=self.min_posterior,
                cancel=self.cancel,
            )

    def _lattice_free_mmi(self, transitions: TransitionModel, references: References) -> Criterion:
        from dtlib.cli._search import read_graph
        from dtlib.criteria.lattice_free import LatticeFreeMmi

        if self.graph is None:
            raise InputError("lattice-free MMI needs --graph")
        if self.graph_outputs == "words" and self.numerator != "alignment":
            _lang(references, "a numerator from a graph of words")
        return LatticeFreeMmi(
            read_graph(self.graph, transitions),
            outputs_phones=self.graph_outputs == "phones",
            acoustic_scale=self.scale,
            boost=self.boost,
            silence_phones=references.silence,
            fixed_alignment=self.numerator == "alignment",
            min_posterior=self.min_posterior,
            cancel=self.cancel,
        )


def _lang(references: References, purpose: str) -> LangDirectory:
    if references.directory is None or references.text is None:
        raise InputError(f"{purpose} needs --lang and --text")
    return references.directory


def criterion_options(*names: str) -> Decorator:
    """--criterion, one of `names` and by default the first, and the options that they take."""
    usual = "0.1; for fd, 1" if "fd" in names else "0.1"
    return bundle(
        "options",
        CriterionOptions,
        option("--criterion", names[0], "The objective.", list(names)),
        option(
            "--acoustic-scale", None, f"Scale of the log-likelihoods.  [default: {usual}]", POSITIVE
        ),
        *(
            option(f"--{name.replace('_', '-')}", getattr(CriterionOptions, name), text, kind)
            for name, (text, kind, takers) in _OPTIONS.items()
            if set(names) & set(takers)
        ),
    )
