"""Check that the files of a data directory agree."""

from dtlib.cli.kit.tool import arguments, option, tool
from dtlib.pipeline.validation import validate_data


@tool
@option("--no-text", False, "Do not require transcripts.")
@option("--check-files", True, "Require the files that the scp entries name.")
@arguments("DATA")
def main(data: str, no_text: bool, check_files: bool) -> None:
    """Check that DATA has utt2spk, text, and wav.scp or feats.scp, and that its tables agree.

    What only Kaldi's scripts would refuse, such as unsorted files, gets a warning.

    \b
    Example:
      data-validate data/train
    """
    validate_data(data, require_text=not no_text, check_files=check_files)
