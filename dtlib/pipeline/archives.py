"""Copying an archive, a model or any other Kaldi object."""

from typing import Any

import numpy as np

from dtlib.errors import InputError
from dtlib.io.detect import FORMATS, Detector
from dtlib.io.encoding import Format, Writer, read_object, write_object
from dtlib.io.matrices import COMPRESSED_MATRIX
from dtlib.io.specifiers import is_specifier
from dtlib.io.tables import TableWriter, read_table
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.messages import log

__all__: list[str] = []


def copy_archive(
    source: str, target: str, *, kind: str = "auto", compress: bool = False, binary: bool = True
) -> None:
    """Copy a table or, given two file names, one object, whose encoding `binary` sets.

    `kind` is "auto" or a name in `dtlib.io.detect.FORMATS`.
    """
    check_choice("kind", kind, ["auto", *FORMATS])
    detector = Detector(FORMATS.get(kind))

    def write(writer: Writer, value: Any) -> None:
        if compress and isinstance(value, np.ndarray) and value.ndim == 2:
            writer.raw(COMPRESSED_MATRIX.encode(value, writer.binary))
        else:
            detector.format.write(writer, value)

    form = Format("object", detector.format.read, write, marked=False)
    if is_specifier(source) != is_specifier(target):
        raise InputError(
            f"'{source}' and '{target}' must both be tables (ark:, scp:) or both files"
        )
    if not is_specifier(source):
        write_object(target, form, read_object(source, form), binary)
        return
    count = 0
    with TableWriter(target, form) as table:
        for count, entry in enumerate(read_table(source, form), 1):  # noqa: B007
            table.write(*entry)
    log(f"copied {count} entries" + (f" of type {detector.found.name}" if detector.found else ""))
