"""Options of the tools that read a lexicon."""

from dtlib.cli.kit.tool import option

lexicon_columns_option = option(
    "--lexicon-columns",
    "auto",
    "How many numbers stand between each word of a lexicon file and its phones.",
    ["auto", "0", "1", "4"],
    callback=lambda _, __, value: None if value == "auto" else int(value),
)
