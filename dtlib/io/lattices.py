"""Kaldi's lattices. Compact and expanded ones are read; compact ones are written."""

import re

from dtlib.errors import InputError
from dtlib.io.encoding import Format, Reader, Writer
from dtlib.io.streams import TruncatedError
from dtlib.lattice.arrays import Lattice
from dtlib.native import _kernels

__all__ = ["FST_MAGIC", "LATTICE"]

FST_MAGIC = b"\xd6\xfd\xb2\x7e"
"""The first bytes of any binary OpenFst file."""

_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")


def _read_lattice(reader: Reader) -> Lattice:
    start = reader.peek(1)
    if start == FST_MAGIC[:1]:
        data = reader.read_measured(_kernels.binary_lattice_size)
        if data is None:
            raise TruncatedError
        return Lattice(*_kernels.parse_lattice(data, True))
    if start and (reader.binary or not (start.isspace() or start.isdigit())):
        raise InputError(f"expected a lattice but found {repr(reader.peek(20))[1:]}")
    text = reader.read_through(_BLANK_LINE)
    if text is None:
        # Other programs leave out the last blank line. A whole lattice ends with a final state.
        text = reader.read_rest()
        if not re.search(rb"\n[ \t]*\d+([ \t]+\S*,\S*)?[ \t\r]*\n\s*\Z", text):
            raise TruncatedError
    # The arcs start on the line after the key. TheanoLM's files have more words beside the key.
    return Lattice(*_kernels.parse_lattice(re.sub(rb"\A[ \t]*\S*[ \t\r]*\n", b"", text), False))


def _write_lattice(writer: Writer, lattice: Lattice) -> None:
    writer.newline()
    writer.raw(_kernels.format_lattice(lattice._native, writer.binary))
    writer.newline()


LATTICE: Format[Lattice] = Format("lattice", _read_lattice, _write_lattice, marked=False)
