"""Audio, MFCCs and CMVN statistics."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.features.mfcc import FRONT_ENDS, WINDOWS, Mfcc
from dtlib.io.audio import AudioSource, read_audio

from support.audio import NOISE, directory_of


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "a.wav", NOISE, 16000)
    return tmp_path / "a.wav"


@pytest.mark.parametrize(
    ("form", "subtype"),
    [("WAV", subtype) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "FLOAT")]
    + [("FLAC", "PCM_16"), ("NIST", "PCM_16")],
)
def test_every_format_gives_the_same_samples(tmp_path, form, subtype):
    path = tmp_path / "l'an 1.audio"
    soundfile.write(path, NOISE / 32768, 16000, subtype, format=form)
    for entry in (str(path), f"cat {shlex.quote(str(path))} |"):
        np.testing.assert_array_equal(read_audio(entry).channel(), NOISE)


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_streamed_header(wav, size):
    data, claim = wav.read_bytes(), size.to_bytes(4, "little")
    wav.write_bytes(data[:4] + claim + data[8:40] + claim + data[44:])
    np.testing.assert_array_equal(read_audio(wav).channel(), NOISE)


def test_audio_in_an_archive(wav):
    wav.write_bytes((b"a " + wav.read_bytes()) * 2)
    np.testing.assert_array_equal(read_audio(f"{wav}:2").channel(), NOISE)


def test_bad_audio(wav):
    with pytest.raises(InputError, match="failed with status 3"):
        read_audio(f"cat {wav}; exit 3 |")
    wav.write_bytes(wav.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"a\.wav: the audio is truncated"):
        read_audio(wav)
    wav.write_text("not audio")
    with pytest.raises(InputError, match="cannot be read as audio"):
        read_audio(wav)


def test_segments_and_channels(wav, tmp_path):
    soundfile.write(wav, np.stack([NOISE, -NOISE], axis=1), 16000)
    segments = {"a": "r 0.25 0.5", "b": "r 0.5 -1 1", "c": "r 0.5 1.2", "d": "r 0.5 2"}
    source = AudioSource(directory_of(tmp_path, {"r": str(wav)}, segments=segments))
    np.testing.assert_array_equal(source.read("a", 1)[0], -NOISE[4000:8000])
    np.testing.assert_array_equal(source.read("b")[0], -NOISE[8000:])
    np.testing.assert_array_equal(source.read("c", 0)[0], NOISE[8000:])
    with pytest.raises(UnusableUtteranceError, match="beyond its recording"):
        source.read("d", 0)
    with pytest.raises(InputError, match=r"key 'r'.*2 channels.*--channel"):
        source.read("a")


def test_blocks_equal_one_call_of_the_library():
    from python_speech_features import mfcc

    signal = np.tile(NOISE, 11)[: 400 + 160 * 1050].astype(float)
    expected = mfcc(signal, nfilt=23, lowfreq=20, winfunc=np.hamming)
    ours = Mfcc(window_type="hamming", remove_dc_offset=False)(signal, 16000)
    np.testing.assert_allclose(ours, expected, atol=1e-4)


@given(st.integers(800, 3000), st.booleans(), st.sampled_from(WINDOWS), st.integers(20, 50))
def test_the_front_ends_frame_alike(size, snip_edges, window, length):
    signal = NOISE[:size] * 10 ** np.sin(np.arange(size) / 200)
    ours = Mfcc(snip_edges=snip_edges, window_type=window, frame_length=length, use_energy=False)
    ours = replace(ours, preemphasis_coefficient=0, remove_dc_offset=False)  # Kaldi's are by frame
    a, b = ours(signal, 16000), replace(ours, front_end="kaldi")(signal, 16000)
    assert a.shape == b.shape
    assert np.ptp(a[:, 0] - b[:, 0]) < 1.5  # the level swings by 40, and differs by a constant


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_the_fft_grows_with_the_window(front_end):
    mfcc = Mfcc(front_end, 48000, window_type="rectangular", use_energy=False)
    late = np.where(np.arange(1200) < 600, 0, NOISE[:1200] - NOISE[600:1200].mean())
    assert mfcc(late, 48000)[0, 0] == pytest.approx(mfcc(NOISE[:1200], 48000)[0, 0], abs=6)


def test_another_rate_is_refused_or_resampled():
    def chord(rate):
        return 1000 * np.sin(np.outer(np.arange(rate) / rate, range(700, 42000, 900))).sum(axis=1)

    with pytest.raises(InputError, match=r"44100 Hz.*--allow-downsample"):
        Mfcc()(chord(44100), 44100)
    mfcc = Mfcc(allow_downsample=True, allow_upsample=True, high_freq=6500)
    for rate in (44100, 15000):
        np.testing.assert_allclose(
            mfcc(chord(rate), rate)[1:-1], mfcc(chord(16000), 16000)[1:-1], atol=0.5
        )


@pytest.mark.parametrize(
    "settings",
    [
        {"num_ceps": 24},
        {"high_freq": 9000},
        {"num_mel_bins": 200},
        {"num_mel_bins": 200, "front_end": "kaldi"},
        {"frame_shift": 0.01},
        {"htk_compat": True},
    ],
)
def test_impossible_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings)).replace("_", "-")):
        Mfcc(**settings)


@pytest.mark.parametrize(
    ("rate", "frames", "first", "last"),
    [
        (8000, 198, [25.139, 4.143, -4.943], [25.131, 3.952, 1.971]),
        (44100, 34, [24.057, -36.039, 2.592], [24.086, -34.525, -6.209]),
    ],
)
def test_resampling_gives_what_compute_mfcc_feats_gave(rate, frames, first, last):
    features = Mfcc("kaldi", allow_downsample=True, allow_upsample=True)(NOISE, rate)
    assert len(features) == frames
    np.testing.assert_allclose(features[[0, -1]][:, [0, 1, 12]], [first, last], atol=2e-3)


def test_kaldis_values_agree_with_another_implementation(rng):
    from kaldi_native_fbank import MfccOptions, OnlineMfcc

    flags = "remove_dc_offset snip_edges round_to_power_of_two use_energy raw_energy htk_compat"
    for _ in range(40):
        settings = {name: bool(rng.integers(2)) for name in flags.split()} | {
            "window_type": str(rng.choice(WINDOWS)),
            "cepstral_lifter": float(rng.choice([0, 22])),
            "energy_floor": float(rng.choice([0, 3e8])),
            "num_ceps": int(rng.integers(1, 20)),
        }
        signal = np.round(rng.normal(50, 1000, rng.integers(400, 30000)))
        signal[: rng.integers(2) * 1000] = 0
        options = MfccOptions()
        for name, value in (settings | {"dither": 0}).items():
            setattr(options if hasattr(options, name) else options.frame_opts, name, value)
        options.mel_opts.num_bins, options.mel_opts.high_freq = 30, -400
        other = OnlineMfcc(options)
        other.accept_waveform(16000, signal.tolist())
        other.input_finished()
        expected = np.array([other.get_frame(n) for n in range(other.num_frames_ready)])
        found = Mfcc("kaldi", num_mel_bins=30, high_freq=-400, **settings)(signal, 16000)
        np.testing.assert_allclose(found, expected, atol=3e-3)
