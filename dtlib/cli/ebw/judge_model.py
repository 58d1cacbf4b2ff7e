"""Measure a model's objective and word errors on held-out lattices."""

from dtlib.cli.kit.criteria import criterion_options
from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import loglikes_option
from dtlib.cli.kit.references import reference_options
from dtlib.cli.kit.tool import POSITIVE, arguments, option, tool
from dtlib.criteria.table import TABLE, Choice
from dtlib.errors import InputError
from dtlib.pipeline.acoustics import Acoustics, read_acoustic_model
from dtlib.pipeline.examples import Examples
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.references import References
from dtlib.pipeline.transcripts import read_text
from dtlib.training.judge import judge_lattice


@tool
@option("--lm-weight", 10.0, "The LM weight for the word errors.", POSITIVE)
@criterion_options(*TABLE)
@loglikes_option
@reference_options
@feature_options
@share_options
@arguments("MODEL", "FEATS", "LATTICES", "ALIGNMENTS")
def main(
    model: str,
    feats: str,
    lattices: str,
    alignments: str,
    lm_weight: float,
    criterion: Choice,
    loglikes: bool,
    references: References,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Rescore the lattices with MODEL; report its objective, word errors and expected errors.

    \b
    Example:
      judge-model --lang=data/lang --text=data/dev/text exp/tri_bmmi/2.mdl data/dev \\
        exp/tri/decode_dev exp/tri_ali_dev
    """
    if references.text is None or references.directory is None:
        raise InputError("--text and --lang are needed, to count word errors")
    texts, spell = read_text(references.text), references.directory.words.spell
    loaded = read_acoustic_model(model, loglikes)
    built = references.criterion(criterion, loaded.transitions, model)
    with (
        Acoustics(loaded, model, feats, feature_options) as acoustics,
        Examples(
            loaded.transitions, acoustics, lattices, alignments, references, share
        ) as examples,
    ):
        for key, _, example, _ in examples.outcomes(built):
            lattice = example.rescored_lattice(loaded.transitions)
            expected, errors = judge_lattice(lattice, texts[key], spell, 1 / lm_weight)
            totals = {"words": len(texts[key]), "errors": errors, "expected_errors": expected}
            examples.tally.add(totals)
    examples.tally.finish()
