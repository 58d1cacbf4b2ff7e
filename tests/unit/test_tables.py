import gzip
import subprocess
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from dtlib.errors import DtlibError, InputError
from dtlib.io.detect import Detector
from dtlib.io.encoding import Reader, read_object, write_object
from dtlib.io.jobs import Job, read_share
from dtlib.io.lattices import LATTICE
from dtlib.io.matrices import COMPRESSED_MATRIX, MATRIX, VECTOR
from dtlib.io.sequences import INTEGERS, POSTERIORS, TOKENS
from dtlib.io.streams import atomic_outputs
from dtlib.io.tables import KeyedTable, TableWriter, read_table
from dtlib.io.text import read_options, read_transcripts
from dtlib.posteriors import Posteriors

from support import load, random_lattice, save

KEYS = ["a-585000", "a-1000000", "château_01", "B"]
MATRICES = {key: np.arange(30, dtype=np.float32).reshape(6, 5) + n for n, key in enumerate(KEYS)}
SAMPLES = {
    MATRIX: np.array([[1.5, 2], [3, 4]], np.float32),
    VECTOR: np.array([1.5, 2], np.float32),
    INTEGERS: np.array([3, 4, 5], np.int32),
    POSTERIORS: Posteriors(3, np.array([0, 0, 2]), np.array([1, 2, 3]), np.array([0.5, 0.5, -1])),
    LATTICE: random_lattice(np.random.default_rng(3)),
}
each_sample = pytest.mark.parametrize("form", SAMPLES, ids=lambda form: form.name)


@pytest.fixture(autouse=True)
def in_awkward_folder(tmp_path, monkeypatch):
    (tmp_path / "it's here").mkdir()
    monkeypatch.chdir(tmp_path / "it's here")


def assert_same(table, expected):
    assert list(table) == list(expected)
    for key in expected:
        np.testing.assert_array_equal(table[key], expected[key])


@given(
    arrays(st.sampled_from([np.float32, np.float64]), array_shapes(max_dims=2), fill=st.nothing()),
    st.booleans(),
)
def test_arrays_survive(array, binary):
    form = MATRIX if array.ndim == 2 else VECTOR
    again = form.decode(Reader(None, form.encode(array, binary)))
    if binary:
        assert again.dtype == array.dtype
        np.testing.assert_array_equal(again, array)
    else:
        np.testing.assert_allclose(again, array, rtol=1e-7, atol=1e-44)


@pytest.mark.parametrize(
    ("wspecifier", "rspecifier"),
    [
        ("ark:a b.ark", "ark:a b.ark"),
        ("ark,t:a.txt", "ark,t:a.txt"),
        ("ark:a.gz", "ark:gunzip -c a.gz|"),
        ("ark:| gzip -c > a.gz", "ark,o:a.gz"),
        ("ark,scp:a b.ark,a.scp", "scp:a.scp"),
        ("ark,t,scp,f:a.ark,a.scp", "scp:cat a.scp |"),
        ("ark,scp:a.gz,a.scp", "scp:a.scp"),
    ],
)
def test_every_kind_of_table_reads_in_order_and_by_key(wspecifier, rspecifier):
    entries = MATRICES | {"empty": np.zeros((0, 0), np.float32)}
    with TableWriter(wspecifier, MATRIX) as writer:
        for key, matrix in entries.items():
            writer.write(key, matrix)
    assert_same(dict(read_table(rspecifier, MATRIX)), entries)
    with KeyedTable(rspecifier, MATRIX) as table:
        for key in [*reversed(KEYS), *KEYS]:
            np.testing.assert_array_equal(table.get(key), entries[key])
        assert table.get("absent") is None
        assert table.keys() == list(entries)


def test_scp_entries_can_be_files_pipes_and_ranges(tmp_path):
    matrix = MATRICES["B"]
    (tmp_path / "out.scp").write_text("B one.mat\n")
    save(tmp_path / "out.scp", MATRIX, MATRICES, "scp,p")
    save("a.ark", MATRIX, {"k": matrix})
    lines = "a one.mat\nb cat one.mat |\nc a.ark:2[3:5]\nd a.ark:2[:,1:2]\ne one.mat[4:7,0:0]\n"
    (tmp_path / "in.scp").write_text(lines)
    expected = {
        "a": matrix,
        "b": matrix,
        "c": matrix[3:6],
        "d": matrix[:, 1:3],
        "e": matrix[4:, :1],
    }
    assert_same(dict(read_table(f"scp:{tmp_path}/in.scp", MATRIX)), expected)


@each_sample
@pytest.mark.parametrize("flags", ["ark", "ark,t"])
def test_type_is_detected(form, flags):
    detector = Detector()
    table = dict(read_table(save("a", form, {"x": SAMPLES[form]}, flags), detector.format))
    assert detector.found is form
    assert form.encode(table["x"]) == form.encode(SAMPLES[form])


@each_sample
@pytest.mark.parametrize("flags", ["ark", "ark,t"])
def test_archive_cut_anywhere_in_its_last_entry_is_refused(form, flags, tmp_path):
    path = tmp_path / "a.ark"
    save(path, form, {"first": SAMPLES[form], "second": SAMPLES[form]}, flags)
    data = path.read_bytes()
    end = len(data.rstrip() if flags == "ark,t" else data)
    for size in range(data.index(b"second") + 1, end):
        path.write_bytes(data[:size])
        last_line = data[:size].rstrip().rpartition(b"\n")[2]
        if form is LATTICE and data[size - 1] == ord("\n") and last_line.count(b"\t") == 1:
            continue  # text that stops after a final state is a whole lattice
        with pytest.raises(InputError, match=r"a\.ark: .*truncated.* after key 'first'"):
            load(path, form)
        assert list(dict(read_table(f"ark,p:{path}", form))) == ["first"]


def test_cut_gzip_is_refused(tmp_path):
    save("a.ark", MATRIX, MATRICES)
    with open("a.ark", "rb") as plain:
        (tmp_path / "a.gz").write_bytes(gzip.compress(plain.read())[:-4])
    with pytest.raises(InputError, match="truncated"):
        load(tmp_path / "a.gz", MATRIX)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"k [\n1 2 3 4 5\n1 2 3 4\n1 2 3 4 5 ]\n", "key 'k': row 2 has 4 values"),
        (b"k [ 1 two ]\n", "key 'k': expected a number but found 'two'"),
        (b"k " + VECTOR.encode(SAMPLES[VECTOR]), "key 'k': expected a matrix but found a vector"),
        (b"k \0BFM \4\xff\xff\xff\x0f\4\xff\xff\xff\x0f", "key 'k': the header claims .* limit"),
        (b"k \0BCM " + b"\xff" * 16, "key 'k': the header claims -1 rows"),
        (MATRIX.encode(SAMPLES[MATRIX]), "lone object"),
        (b"k" * 5000, "longer than the limit"),
    ],
    ids=range(7),
)
def test_malformed_matrix_archive(data, cause, tmp_path):
    (tmp_path / "bad.ark").write_bytes(data)
    with pytest.raises(InputError, match=rf"bad\.ark: .*{cause}"):
        load(tmp_path / "bad.ark", MATRIX)


def test_lattice_header_beyond_the_limit_is_refused():
    data = bytearray(LATTICE.encode(SAMPLES[LATTICE]))
    data[58:66] = (1 << 40).to_bytes(8, "little")
    with pytest.raises(InputError, match="claims 1099511627776 states; the limit"):
        LATTICE.decode(Reader(None, bytes(data)))


def test_scp_entry_without_an_offset(tmp_path):
    save("a.ark", MATRIX, MATRICES)
    (tmp_path / "a.scp").write_text("k a.ark\n")
    with pytest.raises(InputError, match=r"a\.scp: key 'k': a\.ark: .*found an archive"):
        list(read_table(f"scp:{tmp_path}/a.scp", MATRIX))
    assert list(read_table(f"scp,p:{tmp_path}/a.scp", MATRIX)) == []


def test_failing_pipes_are_reported():
    for command in ["gunzip -c missing.gz", "gunzip -c missing.gz | cat"]:
        with pytest.raises(InputError, match=r"gunzip -c missing\.gz.* status 1"):
            list(read_table(f"ark:{command} |", MATRIX))
    with pytest.raises(DtlibError, match=r"exit 3.* status 3"):
        save("| cat >/dev/null; exit 3", MATRIX, MATRICES)
    write_object("m", MATRIX, SAMPLES[MATRIX])
    with pytest.raises(InputError, match="status 4"):
        read_object("cat m; exit 4 |", MATRIX)


def test_broken_promises_of_order_are_reported():
    save("a.ark", MATRIX, MATRICES)
    with KeyedTable("ark,s:a.ark", MATRIX) as table, pytest.raises(InputError, match="'s' prom"):
        table.get("château_01")
    with KeyedTable("ark,cs:a.ark", MATRIX) as table:
        table.get("château_01")
        with pytest.raises(InputError, match="'cs' prom"):
            table.get("B")


def test_outputs_appear_together_or_not_at_all(tmp_path):
    (tmp_path / "old").write_text("precious")

    def write_then_fail():
        with atomic_outputs():
            write_object(tmp_path / "old", MATRIX, SAMPLES[MATRIX])
            save(f"{tmp_path}/a.ark,{tmp_path}/a.scp", MATRIX, MATRICES, "ark,scp")
            write_object("/dev/full", MATRIX, SAMPLES[MATRIX])

    with pytest.raises(DtlibError, match="/dev/full: cannot be written: No space"):
        write_then_fail()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["it's here", "old"]
    assert (tmp_path / "old").read_text() == "precious"


@pytest.mark.parametrize("rspecifier", ["ark:a.ark", "ark:cat a.ark|", "ark,s,cs:a.ark.gz"])
def test_memory_does_not_grow_with_an_archive(rspecifier):
    save("a.ark", MATRIX, {f"{n:03}": np.zeros((1000, 25), np.float32) for n in range(400)})
    subprocess.run(["gzip", "-1k", "a.ark"], check=True)
    tracemalloc.start()
    assert sum(1 for _ in read_table(rspecifier, MATRIX)) == 400
    with KeyedTable(rspecifier, MATRIX) as table:
        assert table.get("399").shape == (1000, 25)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6  # of 40 MB


def test_compression_keeps_sixteen_bits(rng):
    matrix = rng.uniform(-50, 50, (20, 13)).astype(np.float32)
    again = MATRIX.decode(Reader(None, COMPRESSED_MATRIX.encode(matrix)))
    np.testing.assert_allclose(again, matrix, atol=100 / 65535)


@pytest.mark.parametrize("count", [1, 2, 3, 7, 20])
def test_jobs_share_out_every_entry_once(count, tmp_path):
    keys = [f"s{n // 3}-{n}" for n in range(15)]
    for part in range(3):
        save(tmp_path / f"x.{part + 1}.gz", TOKENS, dict.fromkeys(keys[part::3], ()))
    jobs = [Job(number, count) for number in range(1, count + 1)]
    read = [key for job in jobs for key, _ in read_share(str(tmp_path), "x", TOKENS, job)]
    assert sorted(read) == sorted(keys)
    speaker_of = {key: key[:2] for key in keys}
    assert [key for job in jobs for key in job.utterances(speaker_of)] == sorted(keys)


CLEAN = "château_01 <s> UN ÉTÉ </s>\nb\na YES\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" ", "\t").replace("\n", " \n\n").encode(),
        CLEAN.rstrip().encode(),
        *(CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]),
    ],
)
def test_text_as_editors_save_it(data, tmp_path):
    (tmp_path / "text").write_bytes(data)
    assert read_transcripts(tmp_path / "text") == {
        "château_01": ["UN", "ÉTÉ"],
        "b": [],
        "a": ["YES"],
    }


def test_legacy_code_page_is_named(tmp_path):
    (tmp_path / "text").write_bytes(("x A\n" + CLEAN).encode("cp1252"))
    with pytest.raises(InputError, match=r"text: line 2: .*UTF-8.*1252"):
        read_transcripts(tmp_path / "text")


@each_sample
@pytest.mark.parametrize(("end", "encoding"), [("\r", "utf-8"), ("\r\n", "utf-16")])
def test_text_archives_as_editors_save_them(form, end, encoding, tmp_path):
    path = tmp_path / "a.txt"
    save(path, form, dict.fromkeys("aé", SAMPLES[form]), "ark,t")
    clean = {key: form.encode(value) for key, value in load(path, form).items()}
    path.write_text(path.read_text(), encoding, newline=end)
    with KeyedTable(f"ark:{path}", form) as table:
        assert {key: form.encode(table.get(key)) for key in "éa"} == clean


def test_quoted_values_in_a_config_file(tmp_path):
    (tmp_path / "conf").write_text("""--a="1"\n--b='x y'\n--c=it's\n--d\n""")
    assert read_options(tmp_path / "conf") == [("a", "1"), ("b", "x y"), ("c", "it's"), ("d", None)]
