"""Count the phrases that compete in a recogniser's lattices or N-best lists."""

from typing import Any

from dtlib.cli.dlm._options import lang_option
from dtlib.cli.kit.options import acoustic_scale_option, tally_option
from dtlib.cli.kit.tool import arguments, tool
from dtlib.pipeline.dlm_confusions import count_confusions
from dtlib.pipeline.tally import Tally


@tool
@lang_option
@acoustic_scale_option
@tally_option
@arguments("NBEST-DIR...", "CONFUSIONS-OUT")
def main(nbest_dir: tuple[str, ...], confusions_out: str, **options: Any) -> Tally:
    """Write a table for dlm-train-text. It needs no transcripts.

    NBEST-DIR is in any layout that dlm-train reads. Of a lattice, every arc counts.

    \b
    Example:
      dlm-count-confusions --lang=data/lang exp/tri/decode_untranscribed confusions.txt
    """
    return count_confusions(nbest_dir, confusions_out, **options)
