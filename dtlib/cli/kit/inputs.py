"""Options that say which data a tool reads, and how."""

from dtlib.cli.kit.options import num_jobs_option, optional_path, summary_option, utterances_option
from dtlib.cli.kit.tool import Parsed, arguments, binary_option, bundle, option, stack
from dtlib.io.jobs import Job
from dtlib.pipeline.inputs import BeforeFmpe, FeatureOptions, Share

share_options = bundle(
    "share",
    Share,
    option("--job", "1/1", "Do only this share of the work.", Parsed("J/N", Job.parse)),
    utterances_option,
    summary_option,
)
transform_dir_option = optional_path(
    "--transform-dir",
    "Where the fMLLR transforms (trans.*) are.  [default: the feature directory, if it has any]",
    metavar="DIR",
)
_feature_dir_option = option(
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
feature_options = bundle(
    "feature_options", FeatureOptions, _feature_dir_option, transform_dir_option, fmpe_option
)
# For the tools whose features are the input of a transform.
options_before_fmpe = bundle(
    "feature_options", BeforeFmpe, _feature_dir_option, transform_dir_option
)
sum_options = stack(
    num_jobs_option,
    option(
        "--job",
        "1/1",
        "Add up only this share of the files, as one branch of a tree of sums.",
        Parsed("J/N", Job.parse),
    ),
    binary_option,
    arguments("STATS-OUT", "STATS..."),
)
