"""Options of many tools. None of them needs NumPy."""

from dtlib.cli.kit.tool import COUNT, POSITIVE, SHARE, Decorator, option

summary_option = option(
    "--summary", None, "Write the totals and the skipped keys to this JSON file.", metavar="FILE"
)
max_skipped_option = option(
    "--max-skipped", 0.1, "Fail if more than this share of the utterances is skipped.", SHARE
)
threads_option = option("--num-threads", 1, "Use this many cores.", COUNT)
num_jobs_option = option(
    "--num-jobs",
    None,
    "Sum the statistics of this many jobs: the last % in a name stands for 1, 2, ...",
    COUNT,
)
acoustic_scale_option = option(
    "--acoustic-scale", 0.1, "Scale of the acoustic log-likelihoods.", POSITIVE
)
utterances_option = option(
    "--utterances", None, "Use only the keys that start this file's lines.", metavar="FILE"
)
loglikes_option = option(
    "--loglikes",
    False,
    "FEATS holds log-likelihoods, a column for each pdf; the model gives only its transitions.",
)
tree_option = option("--tree", None, "The tree.  [default: beside the model]", metavar="FILE")


def optional_path(name: str, text: str, metavar: str) -> Decorator:
    """An empty value is the same as none, so that a script need not leave the option out."""
    return option(name, None, text, metavar=metavar, callback=lambda _, __, value: value or None)


torch_threads_option = option("--num-threads", 1, "PyTorch's threads on the CPU.", COUNT)
