"""Say which front end a data directory's features need."""

from click.core import ParameterSource

from dtlib.cli.corpora import make_mfcc
from dtlib.cli.kit.tool import arguments, option, show, tool
from dtlib.features.mfcc import FRONT_ENDS
from dtlib.pipeline.front_end_choice import choose_front_end


@tool
@option("--mfcc-config", None, "The file of make-mfcc's options.", metavar="FILE")
@option("--front-end", None, "The user's own choice.", list(FRONT_ENDS))
@arguments("DATA")
def main(data: str, mfcc_config: str | None, front_end: str | None) -> None:
    """Print the front end for DATA, and then any other options that make-mfcc needs for it.

    steps/make_mfcc.sh asks this. docs/data.md gives the rule, and the log the reason.

    \b
    Example:
      choose-front-end --mfcc-config=conf/mfcc.conf data/test
    """
    options = [f"--config={mfcc_config}"] if mfcc_config else []
    context = make_mfcc.main.make_context("make-mfcc", [*options, "DATA", "FEATS-OUT"])
    settings = {
        name: value
        for name, value in context.params.items()
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT
    }
    chosen = choose_front_end(data, mfcc_config, settings, front_end)
    # Kaldi dithers unless it is told not to, and its models have never met exact zeros.
    dithered = chosen == "kaldi" and not {"dither", "front_end"} & set(settings)
    show(chosen + " --dither=1" * dithered)
