"""Audio that is compressed, cut short, or written to a pipe."""

import io
import re
import struct

import numpy as np
import pytest
import soundfile

from dtlib import pipeline
from dtlib.errors import InputError
from dtlib.io.audio import AudioSource, read_audio, read_audio_blocks

from support.audio import NOISE, directory_of


def encoded(form, samples=NOISE, **options):
    soundfile.write(file := io.BytesIO(), samples, 16000, format=form, **options)
    return file.getvalue()


def patched(data, place, field):
    return data[:place] + field + data[place + len(field) :]


def after(data, name, field, skip=0):
    return patched(data, data.index(name) + len(name) + skip, field)


@pytest.fixture
def read(tmp_path):
    def samples(data):
        (tmp_path / "audio").write_bytes(data)
        try:
            whole = read_audio(tmp_path / "audio").channel()
        except InputError as error:
            with pytest.raises(InputError, match=re.escape(str(error))):
                list(read_audio_blocks(tmp_path / "audio"))
            raise
        blocks = [block.channel() for block in read_audio_blocks(tmp_path / "audio", 5000)]
        assert max(map(len, blocks)) <= 5000
        np.testing.assert_allclose(np.concatenate(blocks), whole, atol=0.1)
        return whole

    return samples


@pytest.mark.parametrize(
    "form", ["WAV", "RF64", "W64", "AIFF", "AU", "CAF", "NIST", "FLAC", "OGG", "MP3"]
)
def test_a_whole_file_is_read_and_a_cut_one_refused(read, form):
    data = encoded(form)
    assert len(read(data)) == len(NOISE)
    for size in (len(data) * 2 // 3, len(data) - 200):
        with pytest.raises(InputError, match="audio: the audio is truncated"):
            read(data[:size])


def thrice(data, size):
    """As sox writes where it cannot seek."""
    unknown = after(data[:size], b"data", bytes(8), 12)
    return 2 * unknown + data[size:] + data[:size]


STREAMS = {
    "FLAC without a length": lambda: patched(encoded("FLAC"), 22, bytes(4)),
    "FLAC with a WAV's guess": lambda: patched(encoded("FLAC"), 22, b"\x3f\xff\xf8\0"),
    "AIFF of sox": lambda: after(encoded("AIFF"), b"SSND", b"\x7f\0\0\x08"),
    "AIFF of ffmpeg": lambda: after(encoded("AIFF"), b"SSND", bytes(4)),
    "AU": lambda: patched(encoded("AU"), 8, b"\xff" * 4),
    "CAF": lambda: after(encoded("CAF"), b"data", b"\xff" * 8),
    "RF64": lambda: patched(encoded("RF64"), 20, bytes(24)),
    "W64 of ffmpeg": lambda: after(
        patched(encoded("W64"), 16, b"\xff" * 8), b"data", b"\xff" * 7 + b"\x7f", 12
    ),
    "W64 of sox": lambda: thrice(encoded("W64"), 104),
    "SPHERE": lambda: encoded("NIST").replace(b"sample_count", b"other_number"),
}


@pytest.mark.parametrize("name", STREAMS)
def test_a_header_that_could_not_know_the_length(read, name):
    np.testing.assert_array_equal(read(STREAMS[name]()), NOISE)


def test_mp3_of_varying_rate_without_its_frame_of_totals(read):
    data = encoded("MP3", np.concatenate([NOISE, 0 * NOISE, 0 * NOISE]))
    bare = data[data.index(data[:2], data.index(b"Xing")) :]
    assert soundfile.info(io.BytesIO(bare)).frames < 3 * len(NOISE) <= len(read(bare))


def test_ogg_files_end_to_end(read):
    data = encoded("OGG")
    np.testing.assert_array_equal(read(2 * data), np.tile(read(data), 2))


def test_sox_may_overstate_a_length_a_little(tmp_path):
    path = tmp_path / "a.wav"
    path.write_bytes(after(encoded("WAV"), b"data", struct.pack("<I", 2 * len(NOISE) + 1152)))
    np.testing.assert_array_equal(read_audio(f"sox() {{ cat {path}; }}; sox |").channel(), NOISE)
    with pytest.raises(InputError, match="truncated"):
        read_audio(f"cat {path} |")


def test_shorten_and_unknown_formats_name_a_converter(read):
    with pytest.raises(InputError, match="sph2pipe"):
        read(encoded("NIST").replace(b"-s3 pcm", b"-s26 pcm,embedded-shorten-v2.00"))
    with pytest.raises(InputError, match="ffmpeg"):
        read(b"\0\0\0\x18ftypM4A " + bytes(100))


def test_kaldi_rounds_a_segments_halves_up(tmp_path):
    soundfile.write(tmp_path / "a.wav", NOISE, 22050)
    data = directory_of(tmp_path, {"r": f"{tmp_path}/a.wav"}, segments={"a": "r 0.01 0.1"})
    np.testing.assert_array_equal(AudioSource(data, halves_up=True).read("a")[0], NOISE[221:2205])


def test_bad_recordings_among_good_ones_are_skipped_and_counted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whole = encoded("WAV")
    files = {"cut": whole[:-99], "good": whole, "short": encoded("WAV", NOISE[:99]), "twice": whole}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    directory_of(tmp_path, {name: name for name in files})
    with open("wav.scp", "a") as script:
        script.write("twice good\n")
    tally = pipeline.make_mfcc(".", "ark:out")
    assert tally.used == ["good"]
    assert {key: reason.partition(":")[0] for key, reason in tally.skipped.items()} == {
        "cut": "truncated audio",
        "short": "audio shorter than one frame",
        "twice": "repeated key",
    }
