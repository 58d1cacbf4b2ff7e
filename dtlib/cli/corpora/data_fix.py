"""Repair a data directory: sort it, and keep the utterances that all its files have."""

from dtlib.cli.kit.tool import arguments, tool
from dtlib.pipeline.data import fix_data


@tool
@arguments("DATA")
def main(data: str) -> None:
    """Rewrite DATA's tables as sorted UTF-8, without incomplete utterances, and make spk2utt.

    The old tables are kept in DATA/.backup.

    \b
    Example:
      data-fix data/train
    """
    fix_data(data)
