"""The options that decide a confusion network."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from dtlib.cli.kit.options import optional_path
from dtlib.cli.kit.tool import NOT_NEGATIVE, NUMBER, POSITIVE, option, stack
from dtlib.pipeline.scales import USUAL_SCALES, Scales


def _as_scales(function: Callable[..., Any]) -> Callable[..., Any]:
    """`scales` is None if none of them is given."""

    @wraps(function)
    def call(lm_weight: float | None, **values: Any) -> Any:
        given = {name: x for name in vars(USUAL_SCALES) if (x := values.pop(name)) is not None}
        if lm_weight is not None:
            given["acoustic_scale"] = given.get("acoustic_scale", 1) / lm_weight
        return function(scales=Scales(**given) if given else None, **values)

    return call


_DEFAULT = "  [default: as in the calibration or the lattices' score.json, or else {}]"
network_options = stack(
    option("--acoustic-scale", None, "Scale of the acoustics." + _DEFAULT.format(0.1), POSITIVE),
    option("--lm-weight", None, "Divide the acoustics by this instead.", POSITIVE),
    option("--lm-scale", None, "Scale of the graph costs." + _DEFAULT.format(1), NOT_NEGATIVE),
    option("--word-penalty", None, "A cost for each word." + _DEFAULT.format(0), NUMBER),
    option("--decode-mbr", True, "Take the words of least risk; if false, the best path's."),
    optional_path("--words", "The symbol table.  [default: that of --lang]", "FILE"),
    optional_path("--lang", "A lang or graph directory, which says where words end.", "DIR"),
    optional_path("--model", "For word times.  [default: final.mdl above LATTICES]", "FILE"),
    option("--word-aligned", False, "Each word is on an arc of its own frames already."),
    _as_scales,
)
