"""MFCCs from samples, through python_speech_features or with Kaldi's values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.features.resampling import resample_as_kaldi
from dtlib.types import Features, Floats

__all__ = ["FRONT_ENDS", "WINDOWS", "Mfcc"]

FRONT_ENDS = ("psf", "kaldi")
WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")

_FRAMES_AT_ONCE = 1000  # python_speech_features holds several copies of every frame
_KALDI_FRAMES_AT_ONCE = 128  # which stay in the cache
_LEAST_ENERGY = float(np.finfo(np.float32).eps)
_MAX_WINDOW = 1 << 16
_KALDI_ONLY = ("energy_floor", "raw_energy", "htk_compat")


@dataclass(frozen=True)
class Mfcc:
    """A front end. The settings have Kaldi's names, units and defaults, but for no dither."""

    front_end: str = "psf"
    sample_frequency: float = 16000.0
    frame_length: float = 25.0  # ms
    frame_shift: float = 10.0  # ms
    window_type: str = "povey"
    blackman_coeff: float = 0.42
    preemphasis_coefficient: float = 0.97
    remove_dc_offset: bool = True
    dither: float = 0.0
    round_to_power_of_two: bool = True
    snip_edges: bool = True
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0  # if not positive, counted down from the Nyquist frequency
    num_ceps: int = 13
    cepstral_lifter: float = 22.0
    use_energy: bool = True
    energy_floor: float = 0.0
    raw_energy: bool = True
    htk_compat: bool = False
    allow_downsample: bool = False
    allow_upsample: bool = False

    def __post_init__(self) -> None:
        if self.front_end not in FRONT_ENDS or self.window_type not in WINDOWS:
            raise InputError(f"unknown front end or window: {self.front_end}, {self.window_type}")
        if not (2 <= self._length <= _MAX_WINDOW and 1 <= self._shift <= self._length):
            raise InputError(
                f"--frame-length gives {self._length} samples and --frame-shift {self._shift}; "
                f"a frame needs 2 to {_MAX_WINDOW}, and a shift from 1 to the frame's length"
            )
        if not 0 <= self.low_freq < self._top <= self.sample_frequency / 2:
            raise InputError(
                f"--low-freq and --high-freq give a band from {self.low_freq:g} to {self._top:g} "
                f"Hz, which does not fit --sample-frequency={self.sample_frequency:g}"
            )
        if not 1 <= self.num_ceps <= self.num_mel_bins:
            raise InputError(f"--num-ceps={self.num_ceps} needs as many --num-mel-bins")
        if not 3 <= self.num_mel_bins <= self._fft_size // 2 or self._has_empty_filter():
            raise InputError(
                f"--num-mel-bins={self.num_mel_bins} does not suit an FFT of {self._fft_size} "
                "points: there must be 3 or more filters, and none may be empty"
            )
        for name in _KALDI_ONLY if self.front_end != "kaldi" else ():
            if getattr(self, name) != getattr(Mfcc, name):
                raise InputError(f"--{name.replace('_', '-')} needs --front-end=kaldi")

    def _samples_in(self, milliseconds: float) -> int:
        return int(min(self.sample_frequency * 0.001 * milliseconds, 1 << 30))

    @property
    def _length(self) -> int:
        return self._samples_in(self.frame_length)

    @property
    def _shift(self) -> int:
        return self._samples_in(self.frame_shift)

    @property
    def _top(self) -> float:
        return self.high_freq + (self.sample_frequency / 2 if self.high_freq <= 0 else 0)

    @property
    def _fft_size(self) -> int:
        if self.round_to_power_of_two:
            return 1 << (self._length - 1).bit_length()
        if self._length % 2 and self.front_end == "kaldi":
            raise InputError(f"a frame of {self._length} samples needs --round-to-power-of-two")
        return self._length

    def _has_empty_filter(self) -> bool:
        edges = np.geomspace(700 + self.low_freq, 700 + self._top, self.num_mel_bins + 2) - 700
        if self.front_end == "kaldi":
            bins = edges * self._fft_size / self.sample_frequency
            return bool((np.floor(bins[:-2]) + 1 >= bins[2:]).any())
        # Here the edges are rounded down to bins, and a filter is zero at its first and last.
        steps = np.diff(np.floor(edges * (self._fft_size + 1) / self.sample_frequency))
        return bool(((steps[:-1] < 2) & (steps[1:] < 1)).any())

    def __call__(self, samples: NDArray[np.floating], rate: float) -> Features:
        """The (frames, num_ceps) features of one channel, on the scale of 16-bit integers."""
        if not np.isfinite(samples).all():
            raise UnusableUtteranceError("NaN or infinite samples")
        signal = self._resampled(samples.astype(np.float64), rate)
        if len(signal) < self._length:
            raise UnusableUtteranceError("audio shorter than one frame", f"{len(signal)} samples")
        if self.dither:  # seeded, so that features do not depend on the run or the job
            signal += np.random.default_rng(len(signal)).normal(0, self.dither, len(signal))
        features = self._kaldi(signal) if self.front_end == "kaldi" else self._psf(signal)
        if not np.isfinite(features).all():
            raise UnusableUtteranceError("NaN or infinite features")
        return features

    def _resampled(self, signal: Floats, rate: float) -> Floats:
        wanted = self.sample_frequency
        if rate == wanted:
            return signal
        if not (self.allow_downsample if rate > wanted else self.allow_upsample):
            raise InputError(
                f"the audio's rate is {rate:g} Hz but --sample-frequency is {wanted:g}; "
                f"change that, or resample with --allow-{'down' if rate > wanted else 'up'}sample"
            )
        if self.front_end == "kaldi":
            return resample_as_kaldi(signal, round(rate), round(wanted))
        from scipy.signal import resample_poly

        return np.asarray(resample_poly(signal, round(wanted), round(rate)))

    @cached_property
    def _window(self) -> Floats:
        angle = np.linspace(0, 2 * np.pi, self._length)
        hann = (1 - np.cos(angle)) / 2
        shapes: dict[str, Floats] = {
            "povey": hann**0.85,
            "hamming": 0.08 + 0.92 * hann,
            "hanning": hann,
            "rectangular": np.ones(self._length),
            "sine": np.sqrt(hann),
            "blackman": hann - (0.5 - self.blackman_coeff) * (1 - np.cos(2 * angle)),
        }
        return shapes[self.window_type]

    def _psf(self, signal: Floats) -> Features:
        from python_speech_features import mfcc, sigproc

        length, shift, rate = self._length, self._shift, self.sample_frequency
        if self.remove_dc_offset:
            signal = signal - signal.mean()
        signal = sigproc.preemphasis(signal, self.preemphasis_coefficient)
        # The library pads a last frame with zeros. It is given whole frames, as many as Kaldi's.
        count = 1 + (len(signal) - length) // shift
        if not self.snip_edges:
            count = (len(signal) + shift // 2) // shift
            signal = np.pad(signal, (length // 2 - shift // 2, length), "symmetric")
        blocks = [
            mfcc(
                signal[first * shift : (min(first + _FRAMES_AT_ONCE, count) - 1) * shift + length],
                rate,
                winlen=length / rate,
                winstep=shift / rate,
                numcep=self.num_ceps,
                nfilt=self.num_mel_bins,
                nfft=self._fft_size,
                lowfreq=self.low_freq,
                highfreq=self._top,
                preemph=0,
                ceplifter=self.cepstral_lifter,
                appendEnergy=self.use_energy,
                winfunc=lambda _: self._window,
            )
            for first in range(0, count, _FRAMES_AT_ONCE)
        ]
        return np.concatenate(blocks, dtype=np.float32)

    @cached_property
    def _mel_filters(self) -> Features:
        """(FFT bins, filters): triangles that are evenly spaced in mels."""
        hertz = np.arange(self._fft_size // 2 + 1) * self.sample_frequency / self._fft_size
        low, top = np.log1p(np.array([self.low_freq, self._top]) / 700)
        places = (np.log1p(hertz / 700) - low) / (top - low) * (self.num_mel_bins + 1)
        filters = np.maximum(1 - np.abs(places[:, None] - np.arange(1, self.num_mel_bins + 1)), 0)
        return np.asarray(filters, np.float32)

    @cached_property
    def _cosines(self) -> Floats:
        """(filters, cepstra): an orthonormal DCT, and then the lifter."""
        size, orders, lifter = self.num_mel_bins, np.arange(self.num_ceps), self.cepstral_lifter
        scales = np.sqrt(np.where(orders, 2, 1) / size)
        if lifter:
            scales *= 1 + lifter / 2 * np.sin(np.pi * orders / lifter)
        return np.asarray(scales * np.cos(np.pi / size * np.outer(np.arange(size) + 0.5, orders)))

    def _kaldi(self, signal: Floats) -> Features:
        """Blocks of frames at once, which is several times as fast as kaldi-native-fbank."""
        length, shift = self._length, self._shift
        count = 1 + (len(signal) - length) // shift
        if not self.snip_edges:
            count = (len(signal) + shift // 2) // shift
            signal = np.pad(signal, (length // 2 - shift // 2, length), "symmetric")
        with np.errstate(all="ignore"):  # the caller refuses what is not finite
            frames = sliding_window_view(signal.astype(np.float32), length)[::shift][:count]
            firsts = range(0, count, _KALDI_FRAMES_AT_ONCE)
            blocks = [self._cepstra(frames[n : n + _KALDI_FRAMES_AT_ONCE]) for n in firsts]
        cepstra = np.concatenate(blocks, dtype=np.float32)
        if self.htk_compat:  # which puts the energy last, or a C0 of its own scale
            cepstra[:, 0] *= 1 if self.use_energy else np.sqrt(2)
            cepstra = np.roll(cepstra, -1, axis=1)
        return cepstra

    def _cepstra(self, frames: Features) -> Floats:
        from scipy.fft import rfft

        if self.remove_dc_offset:
            frames = frames - frames.mean(axis=1, keepdims=True)
        padded = np.zeros((len(frames), self._fft_size), np.float32)
        shaped = padded[:, : self._length]
        shaped[:, 0], shaped[:, 1:] = frames[:, 0], frames[:, :-1]
        shaped *= np.float32(-self.preemphasis_coefficient)
        shaped += frames
        shaped *= self._window.astype(np.float32)
        spectra = rfft(padded)
        energies = (np.square(spectra.real) + np.square(spectra.imag)) @ self._mel_filters
        cepstra = np.log(np.maximum(energies, _LEAST_ENERGY)) @ self._cosines
        if self.use_energy:
            energy = np.square(frames if self.raw_energy else shaped).sum(axis=1)
            cepstra[:, 0] = np.log(np.maximum(energy, max(self.energy_floor, _LEAST_ENERGY)))
        return np.asarray(cepstra)
