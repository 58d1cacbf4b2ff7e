"""Reading the text of ARPA files."""

import codecs
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain

from dtlib.errors import InputError
from dtlib.io.text import _encoding_of, _not_unicode, decode_text
from dtlib.native import _kernels
from dtlib.search.ngrams import NgramModel

__all__: list[str] = []

_OTHER_FORMS = {
    b"mmap lm ": "this is KenLM's binary form of a model; give the ARPA file that it was made from",
    b"SRILM_BINARY_NGRAM": "this is SRILM's binary form of a model; use ngram -write-lm",
    b"Trie Language Model": "this is Sphinx's binary form of a model; use sphinx_lm_convert",
    b"\x1f\x8b": "it is compressed; end its name in .gz",
    b"BZh": "it is compressed; give it as 'bzcat FILE |'",
    b"\xfd7zXZ": "it is compressed; give it as 'xzcat FILE |'",
}


def _in_utf8(start: bytes, rest: Iterable[bytes]) -> Iterator[bytes]:
    if (encoding := _encoding_of(start)) == "utf-8":
        yield from chain([start.removeprefix(codecs.BOM_UTF8)], rest)
        return
    try:
        yield from map(str.encode, codecs.iterdecode(chain([start], rest), encoding))
    except UnicodeDecodeError as error:
        raise InputError(_not_unicode(error)) from None


def parse_arpa(
    start: bytes, rest: Iterable[bytes], wanted: Collection[str], warn: Callable[[str], None]
) -> NgramModel:
    """The text comes in chunks. If any words are `wanted`, n-grams with others are left out."""
    for mark, advice in _OTHER_FORMS.items():
        if start.startswith(mark):
            raise InputError(advice)
    reader = _kernels.ArpaReader(wanted)
    for chunk in _in_utf8(start, rest):
        reader.feed(chunk)
    words, tables, promised, found, above_one, first_line = reader.finish()
    model = NgramModel(decode_text(words).split("\n")[:-1], tables)
    if "</s>" not in model:
        raise InputError("there is no unigram for </s>, so no sentence could end")
    for order, (count, header) in enumerate(zip(found, promised, strict=True), 1):
        if count < header:
            warn(f"found {count} {order}-grams, not the header's {header}")
    if above_one:
        warn(f"{above_one} log-probabilities are above zero, the first on line {first_line}")
    return model
