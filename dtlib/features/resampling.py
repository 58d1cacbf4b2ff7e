"""Changing the rate and the speed of audio."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from dtlib.types import Floats

__all__: list[str] = []

_KALDI_CUTOFF = 0.99  # of the lower Nyquist frequency
_KALDI_ZEROS = 6  # of the sinc, on each side

# The gain of sox's filter, as measured: a Gaussian step, in units of the lower Nyquist frequency.
_SOX_EDGE, _SOX_WIDTH = 0.9568, 0.0114
_RINGING = 512  # samples at the lower rate, within which that filter's response has died away


def resample_as_kaldi(signal: Floats, rate: int, wanted: int) -> Floats:
    """Interpolate with Kaldi's filter: a sinc under a Hann window."""
    from scipy.signal import resample_poly

    common = math.lcm(rate, wanted)
    step = _KALDI_CUTOFF * min(rate, wanted) / common  # in zeros of the sinc
    half = int(_KALDI_ZEROS / step)
    x = np.arange(-half, half + 1) * step
    taps = step * np.sinc(x) * np.cos(np.pi / 2 * x / _KALDI_ZEROS) ** 2
    return np.asarray(resample_poly(signal, common // rate, common // wanted, window=taps))


def change_speed(samples: NDArray[np.float32], speed: float) -> NDArray[np.float32]:
    """Play (samples, channels) `speed` times as fast, pitch and all, as sox's `speed` does."""
    from scipy import fft, special

    down, up = Fraction(speed).limit_denominator(10000).as_integer_ratio()
    if up == down:
        return samples
    periods = fft.next_fast_len(int(len(samples) + _RINGING * max(speed, 1)) // down + 1, True)
    bins = min(up, down) * periods // 2
    spectrum = fft.rfft(samples, down * periods, axis=0)[:bins]
    start = int(bins * (_SOX_EDGE - 6 * _SOX_WIDTH))
    gain = special.ndtr((_SOX_EDGE - np.arange(start, bins) / bins) / _SOX_WIDTH)
    spectrum[start:] *= gain[:, None]
    played = fft.irfft(spectrum, up * periods, axis=0)[: int(len(samples) / speed + 0.5)]
    return np.asarray(played * (up / down), np.float32)
