"""Copy an archive, a model or any other Kaldi object."""

from typing import Any

from dtlib.cli.kit.tool import arguments, binary_option, option, tool
from dtlib.io.detect import FORMATS
from dtlib.pipeline.archives import copy_archive


@tool
@option("--type", "auto", "What the input holds.", ["auto", *FORMATS])
@option("--compress", False, "Write matrices with 16 bits a value.")
@binary_option
@arguments("RSPEC", "WSPEC")
def main(rspec: str, wspec: str, **options: Any) -> None:
    """Copy a table or, given two file names, one object; convert between binary and text.

    A table's encoding is set by its wspecifier, and a single object's by --binary.

    \b
    Example:
      ark-copy 'ark:gunzip -c lat.1.gz|' ark,t:-
      ark-copy scp:data/train/feats.scp ark,scp:feats.ark,feats.scp
      ark-copy --binary=false final.mdl final.txt
    """
    copy_archive(rspec, wspec, kind=options.pop("type"), **options)
