"""Options that say which data a tool reads, and how."""

from dtlib.cli.kit.options import optional_path, tally_option, utterances_option
from dtlib.cli.kit.tool import Parsed, bundle, option, stack
from dtlib.io.jobs import Job
from dtlib.pipeline.corpus import Corpus

transform_dir_option = optional_path(
    "--transform-dir",
    "Where the fMLLR transforms (trans.*) are.  [default: the feature directory, if it has any]",
    metavar="DIR",
)
feature_dir_option = option(
    "--feature-dir",
    None,
    "If FEATS is a data directory: the experiment directory whose cmvn_opts, delta_opts, "
    "splice_opts and final.mat apply.  [default: the model's]",
    metavar="DIR",
)
fmpe_option = option(
    "--fmpe",
    None,
    "The fMPE transform to apply; empty for none.  [default: for a data directory, the model's "
    "(4.fmpe beside 4.mdl) or a named experiment directory's final.fmpe]",
    metavar="FILE",
)


options_before_fmpe = stack(feature_dir_option, transform_dir_option)
feature_options = stack(options_before_fmpe, fmpe_option)

# Every option and argument that is named like a field of Corpus reaches the tool as `corpus`.
as_corpus = bundle("corpus", Corpus)
corpus_options = stack(
    option("--job", "1/1", "Do only this part of the work.", Parsed("J/N", Job.parse)),
    utterances_option,
    tally_option,
    as_corpus,
)
