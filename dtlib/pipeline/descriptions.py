"""Describing an archive, a model, a tree or statistics."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dtlib.fmmi.transform import Fmpe
from dtlib.gmm.anti import AntiModel
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.gmm.stats import ModelStats
from dtlib.hmm.tree import Tree
from dtlib.io.detect import FORMATS, Detector
from dtlib.io.encoding import read_object
from dtlib.io.specifiers import is_specifier
from dtlib.io.tables import read_table
from dtlib.lattice.arrays import Lattice
from dtlib.nnet.model import Network
from dtlib.pipeline.guards import check_choice
from dtlib.posteriors import Posteriors

__all__: list[str] = []


def _facts(value: Any) -> dict[str, float]:
    match value:
        case GmmModel(transitions=transitions, gmm=gmm):
            return {
                "phones": len(transitions.topology.hmms),
                "transition_ids": transitions.num_ids,
                "pdfs": gmm.num_pdfs,
                "gaussians": gmm.num_gaussians,
                "dimension": gmm.dim,
            }
        case AntiModel(ml=ml):
            pdfs = int((value.pdf_weights > 0).sum())
            return _facts(ml) | {"anti_pdfs": pdfs, "anti_gaussians": value.num_anti_gaussians}
        case Network(layers=layers):
            return {
                "transition_ids": value.transitions.num_ids,
                "pdfs": value.transitions.num_pdfs,
                "layers": len(layers),
                "parameters": sum(weights.size + biases.size for weights, biases in layers),
                "dimension": value.dim,
            }
        case ModelStats(gaussians=sums):
            return {
                "pdfs": len(value.offsets) - 1,
                "gaussians": len(sums.count),
                "dimension": sums.sum.shape[1],
                "count": round(float(sums.count.sum()), 3),
            }
        case Gmm():
            return {"gaussians": value.num_gaussians, "dimension": value.dim}
        case Fmpe(ubm=ubm, contexts=contexts, projection=projection):
            return _facts(ubm) | {"contexts": len(contexts), "parameters": projection.size}
        case Tree():
            return {"context_width": value.width, "centre": value.centre, "pdfs": value.num_pdfs}
        case Lattice():
            return {
                "frames": max(value.num_frames, 0),
                "states": value.num_states,
                "arcs": value.num_arcs,
                "arc_frames": len(value.transition_ids),
            }
        case Posteriors():
            return {"frames": value.num_frames, "weights": len(value.weights)}
        case np.ndarray(ndim=2):
            not_finite = int((~np.isfinite(value)).sum())
            return {"rows": len(value), "dimension": value.shape[1], "not_finite": not_finite}
    return {"length": len(value)}


def _summed(entries: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    totals: Counter[str] = Counter(entries=0)
    dimensions = set()
    for _, value in entries:
        facts: dict[str, Any] = _facts(value)
        dimensions.add(facts.pop("dimension", 0))
        totals.update(facts, entries=1)
    described: dict[str, Any] = dict(totals)
    if found := sorted(dimensions - {0}):
        described["dimension"] = found[0] if len(found) == 1 else found
    if totals["arc_frames"] and totals["frames"]:
        described["depth"] = round(described.pop("arc_frames") / totals["frames"], 2)
    return described


def _detector(kind: str) -> Detector:
    check_choice("kind", kind, ["auto", *FORMATS])
    return Detector(FORMATS.get(kind))


def describe_archive(name: str, *, kind: str = "auto") -> dict[str, Any]:
    """The type and the sizes of a table, or of a file's one object."""
    detector = _detector(kind)
    if is_specifier(name):
        facts = _summed(read_table(name, detector.format))
    else:
        facts = _facts(read_object(name, detector.format))
    return {"type": detector.found.name if detector.found else "empty", **facts}


def describe_entries(
    rspecifier: str, *, kind: str = "auto"
) -> Iterator[tuple[str, dict[str, float]]]:
    """The sizes of each entry of a table."""
    return ((key, _facts(value)) for key, value in read_table(rspecifier, _detector(kind).format))
