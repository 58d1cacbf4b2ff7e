"""The known ways in which discriminative training goes wrong, each with its remedy."""

from collections.abc import Iterator, Mapping

__all__ = ["traps"]

_THIN_DEPTH = 4.0
_NO_LATTICES = (
    "use steps/train_fd.sh or steps/train_lfmmi.sh --den-lm phone-2, whose competitors need not be "
    "words."
)
_MISSING_SHARE = 0.01
_LM_DIFFERENCE = 0.5  # nats a word
_AT_BOUND_SHARE = 0.1
_FEW_ANTI_MODELS = 0.1  # of the pdfs


def traps(facts: Mapping[str, float]) -> Iterator[tuple[str, str]]:
    """The name and the warning of each trap that these totals show."""
    if "arc_frames" in facts and (depth := facts["arc_frames"] / facts["frames"]) < _THIN_DEPTH:
        yield (
            "Thin lattices",
            f"{depth:.1f} arcs a frame leave few competitors to learn from. Make them with "
            f"steps/make_denlats.sh at its default beams. If those are thin too, {_NO_LATTICES}",
        )
    if (depth := facts.get("dev_depth", _THIN_DEPTH)) < _THIN_DEPTH:
        yield (
            "Thin held-out lattices",
            f"rescoring {depth:.1f} arcs a frame may miss the harm that an update does. Use "
            "--judge-by decoding.",
        )
    if (missing := facts.get("references_missing", 0)) > _MISSING_SHARE * facts.get(
        "utterances", 0
    ):
        yield (
            "References missing",
            f"{missing:.0f} lattices lack their transcript, and pull the model too hard. Make them "
            "with steps/make_denlats.sh, which adds it, or pass --drop-frames true.",
        )
    if (difference := facts.get("lm_difference", 0)) > _LM_DIFFERENCE:
        yield (
            "Lattice LM unlike the test LM",
            f"their costs differ by {difference:.1f} a word from those of the lang directory's "
            "G.fst, so the model learns to make up for an LM that it will not meet. On a small "
            "vocabulary, make them with steps/make_denlats.sh --lm lang.",
        )
    if (bound := facts.get("at_bound", 0)) > _AT_BOUND_SHARE * facts.get("updated", 0):
        yield (
            "Many Gaussians at the bound on D",
            f"{bound:.0f} of {facts['updated']:.0f} took the largest step that keeps their "
            "variances positive. Raise --tau or --E, or lower --step-size.",
        )
    if "anti_pdfs" in facts and facts["anti_pdfs"] < _FEW_ANTI_MODELS * facts.get("pdfs", 1):
        yield (
            "Few anti-models",
            f"only {facts['anti_pdfs']:.0f} pdfs have enough negative frames for one, so little "
            "changes. Lower --min-count, or make wider lattices.",
        )
