"""Options that tell a criterion about the references."""

from dtlib.cli.kit.options import optional_path
from dtlib.cli.kit.tool import Parsed, option, stack
from dtlib.io.lang import parse_phone_list

silence_options = stack(
    option(
        "--silence-phones",
        None,
        "The silence phones.  [default: those of --lang, or none]",
        Parsed("1:2:3", parse_phone_list),
    ),
    option("--lang", None, "The lang directory.", metavar="DIR"),
)
reference_options = stack(
    silence_options,
    optional_path(
        "--text",
        "The transcripts. Without them, a lattice's reference path is found by its phones.",
        metavar="FILE",
    ),
)
