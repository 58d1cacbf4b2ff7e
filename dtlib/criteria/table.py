"""The one table of criteria. Reading it loads none of them, nor NumPy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from dtlib.criteria.options import Option
from dtlib.errors import InputError

if TYPE_CHECKING:
    from dtlib.criteria.base import Criterion, Resources

__all__ = ["TABLE", "Choice", "Entry", "named"]


class Entry(NamedTuple):
    """`constructor` is MODULE:FUNCTION, called as `function(resources, acoustic_scale, **options)`.

    A MODULE without a dot is one of this package. `tau` and `weight_tau` are EBW's usual smoothing:
    occupancies are in units of the objective, and a phone has about eight frames.
    """

    constructor: str
    options: Sequence[Option] = ()
    tau: float = 100
    weight_tau: float = 10
    needs_lattices: bool = True
    acoustic_scale: float = 0.1

    @property
    def all_options(self) -> list[Option]:
        """Whatever works on lattices works on their N best paths too."""
        return [*self.options, *[_NBEST] * self.needs_lattices]


_SCALE = Option("acoustic_scale", None, "positive", "Scale of the log-likelihoods.")
_NBEST = Option("nbest", 0, "count", "Use only the reference and this many best hypotheses.")
_BOOST = Option("boost", 0.0, "not negative", "Weight each path by exp(boost * its errors).")
_CANCEL = Option("cancel", True, "flag", "Cancel what numerator and denominator both have.")
_NUMERATOR = Option(
    "numerator",
    None,
    ("alignment", "graph"),
    "The alignment, or all paths of the transcript.  [default: alignment; for lfmmi, graph]",
)
_MIN_POSTERIOR = Option("min_posterior", 1e-4, "share", "Drop smaller posteriors.")
_MMI = (
    _BOOST,
    Option(
        "boost_by", "frame", ("frame", "phone"), "Count errors by frame, or by raw phone accuracy."
    ),
    Option("silence_error", 0.0, "share", "By frame: what silence for another phone counts for."),
    _CANCEL,
    Option("drop_frames", False, "flag", "Ignore frames whose reference is not in the lattice."),
    _NUMERATOR,
    Option("tree", None, "file", "The tree, for --numerator=graph.  [default: beside the model]"),
)
_BY_FRAME = (
    Option("one_silence_class", False, "flag", "Count silence as right against any silence."),
)
_MCE = (
    Option("slope", 0.5, "positive", "The slope of MCE's sigmoid."),
    Option(
        "competitor_scale", 1.0, "positive", "The larger, the more MCE heeds only the best rival."
    ),
)
_FD = (
    _CANCEL,
    Option("priors", None, "file", "The pdfs' counts, such as final.occs.  [default: equal]"),
    _MIN_POSTERIOR,
)
_LFMMI = (
    _BOOST,
    _CANCEL,
    _NUMERATOR,
    Option("graph", None, "file", "The denominator graph, an HCLG.fst."),
    Option("graph_outputs", "words", ("words", "phones"), "What the graph's output labels are."),
    _MIN_POSTERIOR,
)

TABLE: dict[str, Entry] = {
    "mmi": Entry("mmi:_build", _MMI, tau=400),
    "mpe": Entry("mpe:_build_mpe", tau=25, weight_tau=2),
    "mwe": Entry("mpe:_build_mwe", tau=25, weight_tau=2),
    "mpfe": Entry("mpe:_build_mpfe", _BY_FRAME, tau=200),
    "smbr": Entry("mpe:_build_smbr", _BY_FRAME, tau=200),
    "mce": Entry("mce:_build", _MCE, tau=10, weight_tau=1),
    "fd": Entry("frame:_build", _FD, needs_lattices=False, acoustic_scale=1.0),
    "lfmmi": Entry("lattice_free:_build", _LFMMI, needs_lattices=False),
}


class Choice(NamedTuple):
    """A criterion with a value for each of its options. It has yet to meet a model."""

    name: str
    entry: Entry
    acoustic_scale: float
    options: Mapping[str, Any]

    def build(self, resources: Resources) -> Criterion:
        module, _, function = self.entry.constructor.partition(":")
        home = import_module(module if "." in module else f"dtlib.criteria.{module}")
        own = {o.name: self.options.get(o.name, o.default) for o in self.entry.options}
        criterion: Criterion = getattr(home, function)(resources, self.acoustic_scale, **own)
        if not (n := self.options.get(_NBEST.name)):
            return criterion
        from dtlib.criteria.nbest import OnNBest

        return OnNBest(criterion, n, resources.transitions, resources.silence_phones())


def named(name: str, /, *, acoustic_scale: float | None = None, **options: Any) -> Choice:
    """The criterion `name` of the table. Another one's option is accepted only at its default."""
    if name not in TABLE:
        raise InputError(f"there is no criterion '{name}'; there are: {', '.join(TABLE)}")
    entry = TABLE[name]
    values = {o.name: o.checked(options.pop(o.name, o.default)) for o in entry.all_options}
    for key, value in options.items():
        defaults = [o.default for e in TABLE.values() for o in e.all_options if o.name == key]
        if value not in defaults:
            raise InputError(f"--{key.replace('_', '-')} does not apply to --criterion={name}")
    return Choice(name, entry, _SCALE.checked(acoustic_scale) or entry.acoustic_scale, values)
