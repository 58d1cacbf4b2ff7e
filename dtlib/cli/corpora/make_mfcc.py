"""Compute the MFCCs of a data directory's audio."""

from typing import Any

import click
from click.core import ParameterSource

from dtlib.cli.kit.inputs import corpus_options
from dtlib.cli.kit.tool import (
    COUNT,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    SHARE,
    Decorator,
    arguments,
    option,
    stack,
    tool,
)
from dtlib.features.mfcc import FRONT_ENDS, WINDOWS, Mfcc
from dtlib.pipeline.corpus import Corpus
from dtlib.pipeline.front_end import make_mfcc
from dtlib.pipeline.front_end_choice import front_end_with
from dtlib.pipeline.tally import Tally


def _setting(name: str, text: str, kind: object = None) -> Decorator:
    return option(f"--{name}", getattr(Mfcc, name.replace("-", "_")), text, kind)


def _only(name: str, default: str, instead: str) -> Decorator:
    """An option of Kaldi's that is taken only at its default."""

    def check(_: click.Context, __: click.Parameter, value: object) -> None:
        if str(value).lower() != default:
            raise click.BadParameter(f"only {default} is supported; {instead}")

    kind = {"false": click.BOOL, "kaldi": click.STRING}.get(default, click.FLOAT)
    return click.option(
        name, default=default, type=kind, callback=check, hidden=True, expose_value=False
    )


# A Kaldi config file may hold these. The first few change no feature.
_WITHOUT_EFFECT = "vtln-low", "vtln-high", "max-feature-vectors", "verbose"
_kaldis_other_options = stack(
    *(click.option(f"--{n}", type=float, hidden=True, expose_value=False) for n in _WITHOUT_EFFECT),
    *(
        option(n, False, "", hidden=True, expose_value=False)
        for n in ("--debug-mel", "--print-args")
    ),
    _only("--vtln-warp", "1.0", "there is no VTLN"),
    _only("--min-duration", "0.0", "choose utterances with data-subset"),
    _only("--subtract-mean", "false", "make each utterance its own speaker, and CMVN will do it"),
    _only("--output-format", "kaldi", "convert the features with htk-export"),
)


@tool
@stack(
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
@_kaldis_other_options
@corpus_options
@arguments("DATA", "FEATS-OUT")
def main(
    data: str, feats_out: str, corpus: Corpus, channel: int, compress: bool, **settings: Any
) -> Tally:
    """Compute MFCCs from DATA's wav.scp and, if it has one, segments.

    The options are those of Kaldi's mfcc.conf. FEATS-OUT is a wspecifier, or NAME.ark, which also
    writes NAME.scp with absolute paths, and the settings to NAME.mfcc_opts. A model that Kaldi
    trained needs --front-end=kaldi, which is also the default for settings that
    python_speech_features cannot meet.

    \b
    Example:
      make-mfcc --config=conf/mfcc.conf data/train ark,scp:mfcc.ark,data/train/feats.scp
    """
    if click.get_current_context().get_parameter_source("front_end") is ParameterSource.DEFAULT:
        del settings["front_end"]
    return make_mfcc(
        data,
        feats_out,
        mfcc=front_end_with(settings),
        channel=channel,
        compress=compress,
        job=corpus.job,
        utterances=corpus.utterances,
    )
