"""Options that these tools share."""

from dtlib.cli.kit.options import acoustic_scale_option
from dtlib.cli.kit.tool import NOT_NEGATIVE, NUMBER, bundle, option
from dtlib.pipeline.scales import Scales

_lm_scale_option = option("--lm-scale", 1.0, "Scale of the graph costs.", NOT_NEGATIVE)
word_penalty_option = option(
    "--word-penalty", 0.0, "A cost added for each word, after scaling.", NUMBER
)
scale_options = bundle(
    "scales", Scales, acoustic_scale_option, _lm_scale_option, word_penalty_option
)
