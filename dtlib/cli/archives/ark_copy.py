"""Copy an archive, a model or any other Kaldi object."""

from typing import Any

import numpy as np

from dtlib.cli.kit.tool import arguments, binary_option, log, option, tool
from dtlib.errors import InputError
from dtlib.io.detect import FORMATS, Detector
from dtlib.io.encoding import Format, Writer, read_object, write_object
from dtlib.io.matrices import COMPRESSED_MATRIX
from dtlib.io.specifiers import is_specifier
from dtlib.io.tables import TableWriter, read_table


@tool
@option("--type", "auto", "What the input holds.", ["auto", *FORMATS])
@option("--compress", False, "Write matrices with 16 bits a value.")
@binary_option
@arguments("RSPEC", "WSPEC")
def main(rspec: str, wspec: str, type: str, compress: bool, binary: bool) -> None:  # noqa: A002
    """Copy a table or, given two file names, one object; convert between binary and text.

    A table's encoding is set by its wspecifier, and a single object's by --binary.

    \b
    Example:
      ark-copy 'ark:gunzip -c lat.1.gz|' ark,t:-
      ark-copy scp:data/train/feats.scp ark,scp:feats.ark,feats.scp
      ark-copy --binary=false final.mdl final.txt
    """
    detector = Detector(FORMATS.get(type))

    def write(writer: Writer, value: Any) -> None:
        if compress and isinstance(value, np.ndarray) and value.ndim == 2:
            writer.raw(COMPRESSED_MATRIX.encode(value, writer.binary))
        else:
            detector.format.write(writer, value)

    form = Format("object", detector.format.read, write, marked=False)
    if is_specifier(rspec) != is_specifier(wspec):
        raise InputError(f"'{rspec}' and '{wspec}' must both be tables (ark:, scp:) or both files")
    if not is_specifier(rspec):
        write_object(wspec, form, read_object(rspec, form), binary)
        return
    count = 0
    with TableWriter(wspec, form) as table:
        for count, entry in enumerate(read_table(rspec, form), 1):  # noqa: B007
            table.write(*entry)
    log(f"copied {count} entries" + (f" of type {detector.found.name}" if detector.found else ""))
