"""kaldi-io does the large plain arrays, and none of its faults or side effects shows."""

import contextlib
import io
import os
import struct
import sys
from unittest import mock

import numpy as np
import pytest

from dtlib.errors import InputError
from dtlib.io import _kaldi_io
from dtlib.io.encoding import Reader, read_object, write_object
from dtlib.io.matrices import MATRIX, VECTOR
from dtlib.io.tables import read_table

from support import load, run, save

with mock.patch.dict(os.environ), contextlib.redirect_stderr(io.StringIO()):
    import kaldi_io  # the usual one, with its side effects undone

LARGE = _kaldi_io.SIZES.start // 4
SHAPES = [(3,), (LARGE,), (4, 3), (LARGE // 8, 8)]


def form_of(shape):
    return MATRIX if len(shape) == 2 else VECTOR


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", SHAPES)
def test_round_trips_both_ways(shape, dtype, rng, tmp_path):
    array, path = rng.normal(size=shape[::-1]).astype(dtype).T, tmp_path / "a.ark"
    read, write = (
        (kaldi_io.read_mat_ark, kaldi_io.write_mat)
        if len(shape) == 2
        else (kaldi_io.read_vec_flt_ark, kaldi_io.write_vec_flt)
    )
    save(path, form_of(shape), {"a": array})
    ours = path.read_bytes()
    np.testing.assert_array_equal(dict(read(str(path)))["a"], array, strict=True)
    write(str(path), array, key="a")
    assert path.read_bytes() == ours
    found = load(path, form_of(shape))["a"]
    np.testing.assert_array_equal(found, array, strict=True)
    assert found.flags.writeable
    assert found.flags.owndata


@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_used_for_the_large_ones_and_gives_the_bytes_of_the_small(shape, rng):
    form, array = form_of(shape), rng.integers(9, size=shape)
    with mock.patch.object(_kaldi_io, "_library", wraps=_kaldi_io._library) as library:
        data = form.encode(array)
        np.testing.assert_array_equal(form.decode(Reader(None, data)), array)
    assert library.call_count == (2 if array.size >= LARGE else 0)
    with mock.patch.object(_kaldi_io, "SIZES", range(0)):
        assert form.encode(array) == data


@pytest.mark.parametrize("shape", SHAPES)
def test_truncated_and_oversized_arrays_are_named(shape, tmp_path):
    form, path = form_of(shape), tmp_path / "array"
    data = form.encode(np.ones(shape, "f"))
    for end in (4, 8, len(data) - 4, len(data) - 1):
        path.write_bytes(data[:end])
        with pytest.raises(InputError, match=r"array: .*truncated"):
            read_object(path, form)
    for claim in (-1, 1 << 30):
        path.write_bytes(data[:6] + struct.pack("<i", claim) + data[10:])
        with pytest.raises(InputError, match=f"array: the header claims {claim} "):
            read_object(path, form)


def test_ranges_and_pipes_behave_as_in_kaldi(tmp_path):
    write_object(tmp_path / "m", MATRIX, np.ones(SHAPES[-1], "f"))
    (tmp_path / "scp").write_text(f"a {tmp_path}/m:0[0:9]\n")
    assert dict(read_table(f"scp:{tmp_path}/scp", MATRIX))["a"].shape == (10, 8)
    with pytest.raises(InputError, match="status 3"):
        read_object(f"cat {tmp_path}/m; exit 3 |", MATRIX)


@pytest.mark.parametrize("flags", [[], ["-O"]])
def test_it_leaves_no_trace_in_the_process(flags):
    program = f"""if True:
        import os, sys
        import numpy as np
        os.environ.pop("KALDI_ROOT", None)
        before = dict(os.environ)
        sys.addaudithook(lambda name, _: name in ("os.putenv", "subprocess.Popen") and print(name))
        from dtlib.io.encoding import Reader
        from dtlib.io.matrices import VECTOR
        print(VECTOR.decode(Reader(None, VECTOR.encode(np.ones({LARGE})))).sum())
        print(os.environ == before, "kaldi_io" in sys.modules)"""
    result = run(sys.executable, *flags, "-W", "error", "-c", program)
    assert (result.stdout.split(), result.stderr) == ([f"{LARGE}.0", "True", "False"], "")
