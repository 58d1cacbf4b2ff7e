"""Cutting long recordings at their pauses."""

import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dtlib.features.pauses import cut_at_pauses

RATE = 2000


def sound(rng, kind, seconds):
    """Speech is noise whose level swings by 20 dB three times a second."""
    time = np.arange(round(seconds * RATE)) / RATE
    level = {"speech": 1000 * 10 ** (np.sin(19 * time) / 2), "noise": 20, "zeros": 0}[kind]
    return (level * rng.normal(size=len(time))).astype(np.float32)


def spans(samples, block=5000):
    pieces = list(cut_at_pauses(np.split(samples, range(block, len(samples), block)), RATE))
    for start, held in pieces:
        np.testing.assert_array_equal(held, samples[start : start + len(held)])
    return [(start, start + len(held)) for start, held in pieces]


def test_an_utterance_stays_whole(rng):
    samples = np.concatenate([sound(rng, *p) for p in [("noise", 1), ("speech", 33.337)]])
    assert spans(samples) == [(0, len(samples))]


def test_cuts_fall_in_the_pauses(rng):
    samples = np.concatenate([sound(rng, *p) for p in [("speech", 6.5), ("noise", 0.5)] * 20])
    found = spans(samples)
    assert len(found) > 4
    assert [start for start, _ in found] == [0, *(end for _, end in found[:-1])]
    assert all(end / RATE % 7 > 6.5 for _, end in found[:-1])


def test_long_silences_are_left_out(rng):
    parts = [("zeros", 50), ("speech", 3), ("noise", 100), ("speech", 3), ("zeros", 1)]
    found = np.array(spans(np.concatenate([sound(rng, *part) for part in parts]))) / RATE
    np.testing.assert_allclose(found, [[50, 53.45], [152.55, 156]], atol=0.1)
    assert not spans(sound(rng, "zeros", 0.1)) + spans(sound(rng, "noise", 90))


PARTS = st.tuples(st.sampled_from(["speech", "noise", "zeros"]), st.sampled_from([0.1, 1, 3, 45]))


@settings(max_examples=30)
@given(st.lists(PARTS, min_size=1, max_size=6), st.integers(500, 200_000))
def test_no_speech_is_lost_whatever_the_blocks(parts, block):
    rng = np.random.default_rng(0)
    sounds = [sound(rng, *part) for part in parts]
    samples = np.concatenate(sounds)
    found, kept = spans(samples, block), np.zeros(len(samples), int)
    for start, end in found:
        kept[start:end] += 1
        assert 0 < end - start <= 40.02 * RATE
    is_speech = np.repeat([kind == "speech" for kind, _ in parts], list(map(len, sounds)))
    assert kept.max() <= 1
    assert kept[is_speech].all()
    assert found == spans(samples, 1 << 30)


def test_memory_does_not_follow_the_length(rng):
    block, peaks = sound(rng, "speech", 10), []
    for count in (12, 120):
        tracemalloc.start()
        total = sum(len(p.samples) for p in cut_at_pauses((block for _ in range(count)), RATE))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert total == count * len(block)
    assert peaks[1] < 1.2 * peaks[0]
