"""Compute the MFCCs of a data directory's audio."""

from typing import Any

import click

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import (
    COUNT,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    SHARE,
    Decorator,
    arguments,
    bundle,
    option,
    tool,
)
from dtlib.features.mfcc import FRONT_ENDS, WINDOWS, Mfcc
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.front_end import make_mfcc
from dtlib.pipeline.tally import Tally


def _setting(name: str, text: str, kind: object = None) -> Decorator:
    return option(f"--{name}", getattr(Mfcc, name.replace("-", "_")), text, kind)


@tool
@bundle(
    "mfcc",
    Mfcc,
    _setting("front-end", "python_speech_features, or one that matches Kaldi.", list(FRONT_ENDS)),
    _setting("sample-frequency", "The audio's rate in Hz.", POSITIVE),
    _setting("allow-downsample", "Resample audio of a higher rate."),
    _setting("allow-upsample", "Resample audio of a lower rate."),
    _setting("frame-length", "In milliseconds.", POSITIVE),
    _setting("frame-shift", "In milliseconds.", POSITIVE),
    _setting("snip-edges", "Keep only frames that lie wholly inside the audio."),
    _setting("dither", "The deviation of added noise, in steps of 16-bit audio.", NOT_NEGATIVE),
    _setting("remove-dc-offset", "Subtract the mean sample."),
    _setting("preemphasis-coefficient", "How much of the previous sample to subtract.", SHARE),
    _setting("window-type", "The window's shape.", list(WINDOWS)),
    _setting("blackman-coeff", "The constant term of the Blackman window.", SHARE),
    _setting("round-to-power-of-two", "Pad each frame for the FFT."),
    _setting("num-mel-bins", "The number of filters.", COUNT),
    _setting("low-freq", "Where the filters start, in Hz.", NOT_NEGATIVE),
    _setting("high-freq", "Where they end; if not positive, relative to half the rate.", NUMBER),
    _setting("num-ceps", "The number of coefficients, with the zeroth.", COUNT),
    _setting("cepstral-lifter", "The lifter's length; 0 for none.", NOT_NEGATIVE),
    _setting("use-energy", "Put the log energy in place of the zeroth coefficient."),
    _setting("energy-floor", "The least energy (kaldi only).", NOT_NEGATIVE),
    _setting("raw-energy", "Measure energy before pre-emphasis and the window (kaldi only)."),
    _setting("htk-compat", "Put the zeroth coefficient last, scaled as by HTK (kaldi only)."),
)
@option("--channel", -1, "The channel, counted from 0; -1 expects mono.", click.IntRange(-1))
@option("--compress", True, "Store 16 bits a value.")
@corpus_options
@arguments("DATA", "FEATS-OUT")
def main(data: str, feats_out: str, corpus: Corpus, **options: Any) -> Tally:
    """Compute MFCCs from DATA's wav.scp and, if it has one, segments.

    The options are those of Kaldi's mfcc.conf. FEATS-OUT is a wspecifier, or NAME.ark, which also
    writes NAME.scp with absolute paths.

    \b
    Example:
      make-mfcc --config=conf/mfcc.conf data/train ark,scp:mfcc.ark,data/train/feats.scp
    """
    return make_mfcc(data, feats_out, job=corpus.job, utterances=corpus.utterances, **options)
