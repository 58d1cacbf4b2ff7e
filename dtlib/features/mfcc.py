"""MFCCs from samples, through python_speech_features or kaldi-native-fbank."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.features.resampling import resample_as_kaldi
from dtlib.types import Features, Floats

__all__ = ["FRONT_ENDS", "WINDOWS", "Mfcc"]

FRONT_ENDS = ("psf", "kaldi")
WINDOWS = ("povey", "hamming", "hanning", "rectangular", "sine", "blackman")

_FRAMES_AT_ONCE = 1000  # python_speech_features holds several copies of every frame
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
        # kaldi-native-fbank ends the process on bad settings, so they are all checked here.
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
    def _kaldi_options(self) -> Any:
        from kaldi_native_fbank import MfccOptions

        options = MfccOptions()
        frame, mel = options.frame_opts, options.mel_opts
        frame.samp_freq, frame.dither = self.sample_frequency, 0
        frame.frame_length_ms, frame.frame_shift_ms = self.frame_length, self.frame_shift
        frame.window_type, frame.blackman_coeff = self.window_type, self.blackman_coeff
        frame.preemph_coeff = self.preemphasis_coefficient
        frame.remove_dc_offset, frame.snip_edges = self.remove_dc_offset, self.snip_edges
        frame.round_to_power_of_two = self.round_to_power_of_two
        mel.num_bins, mel.low_freq, mel.high_freq = self.num_mel_bins, self.low_freq, self._top
        for name in ("num_ceps", "cepstral_lifter", "use_energy", *_KALDI_ONLY):
            setattr(options, name, getattr(self, name))
        return options

    def _kaldi(self, signal: Floats) -> Features:
        from kaldi_native_fbank import OnlineMfcc

        computer = OnlineMfcc(self._kaldi_options)
        step = _FRAMES_AT_ONCE * self._shift
        for start in range(0, len(signal), step):
            computer.accept_waveform(self.sample_frequency, signal[start : start + step].tolist())
        computer.input_finished()
        frames = [computer.get_frame(frame) for frame in range(computer.num_frames_ready)]
        return np.array(frames, np.float32)
