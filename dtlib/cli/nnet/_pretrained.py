"""Options of the tools that run a Hugging Face model."""

from dtlib.cli.kit.options import max_skipped_option, torch_threads_option
from dtlib.cli.kit.tool import option, stack

running_options = stack(
    option("--device", "cpu", "Where the network runs, such as cuda or cuda:1."),
    torch_threads_option,
    max_skipped_option,
)
channel_option = option("--channel", -1, "The channel to use, from 0; -1 expects mono.", int)
