"""Align transcripts to features."""

from contextlib import ExitStack
from itertools import pairwise

import numpy as np

from dtlib.cli.kit.inputs import feature_options, share_options
from dtlib.cli.kit.options import acoustic_scale_option, loglikes_option, tree_option
from dtlib.cli.kit.tool import NOT_NEGATIVE, POSITIVE, arguments, bundle, option, tool
from dtlib.hmm.alignments import phone_edges, word_spans
from dtlib.hmm.transitions import TransitionModel
from dtlib.io.lang import LangDirectory, Vocabulary
from dtlib.io.sequences import INTEGERS
from dtlib.io.streams import Output
from dtlib.io.tables import TableWriter
from dtlib.lattice.arrays import Lattice
from dtlib.pipeline.acoustics import Acoustics, read_acoustic_model
from dtlib.pipeline.inputs import FeatureOptions, Share
from dtlib.pipeline.supervision import Supervision


class _CtmWriter(Output):
    """Lines of utterance, channel, start, duration and word or phone."""

    def __init__(self, name: str, lang: LangDirectory, phones: bool, frame_shift: float) -> None:
        self._phones = Vocabulary(lang.path / "phones.txt") if phones else None
        self._words, self._frame_shift = lang.words, frame_shift
        self._silence = [phone for line in lang.phone_sets("optional_silence") for phone in line]
        super().__init__(name)

    def add(self, key: str, path: Lattice, transitions: TransitionModel) -> None:
        alignment = path.transition_ids
        if self._phones is not None:
            edges = phone_edges(alignment, transitions)
            spans = list(pairwise(edges.tolist()))
            names = self._phones.spell(transitions.phone[alignment[edges[:-1]]])
        else:
            arcs = np.flatnonzero(path.word)
            starts = path.state_frames[path.source[arcs]]
            spans = word_spans(starts, alignment, transitions, self._silence)
            names = self._words.spell(path.word[arcs])
        for (start, end), name in zip(spans, names, strict=True):
            times = f"{start * self._frame_shift:.3f} {(end - start) * self._frame_shift:.3f}"
            self.write(f"{key} 1 {times} {name}\n".encode())


@tool
@acoustic_scale_option
@option("--self-loop-scale", 0.1, "Scale of the costs of staying in a state.", NOT_NEGATIVE)
@option("--beam", 20.0, "The beam of the search.", POSITIVE)
@option("--retry-beam", 200.0, "The beam of a second try.", POSITIVE)
@option("--ctm", None, "Also write the words' times to this file.", metavar="FILE")
@option("--ctm-unit", "word", "What the CTM lists.", ["word", "phone"])
@option("--frame-shift", 0.01, "Seconds a frame, for the CTM.", POSITIVE)
@tree_option
@loglikes_option
@feature_options
@share_options
@arguments("MODEL", "LANG", "FEATS", "TEXT", "ALIGNMENTS")
@bundle("supervision", Supervision)
def main(
    supervision: Supervision,
    feats: str,
    alignments: str,
    acoustic_scale: float,
    self_loop_scale: float,
    beam: float,
    retry_beam: float,
    ctm: str | None,
    ctm_unit: str,
    frame_shift: float,
    loglikes: bool,
    feature_options: FeatureOptions,
    share: Share,
) -> None:
    """Write each utterance's best transition-ids, choosing pronunciations and silences.

    \b
    Example:
      force-align --ctm=words.ctm exp/tri/final.mdl data/lang data/train data/train/text \\
        ark:ali.1.gz
    """
    model = read_acoustic_model(supervision.model, loglikes)
    graph_of = supervision.compiler(model.transitions, self_loop_scale)
    tally = share.tally(feats)
    with ExitStack() as stack:
        acoustics = stack.enter_context(Acoustics(model, supervision.model, feats, feature_options))
        writer, times = stack.enter_context(TableWriter(alignments, INTEGERS)), None
        if ctm is not None:
            times = _CtmWriter(ctm, supervision.directory, ctm_unit == "phone", frame_shift)
            stack.enter_context(times)
        for key, features in acoustics.utterances(share, tally):
            with tally.attempt(key):
                scores = model.scores(features)
                graph = graph_of(supervision.transcripts[key])
                path = graph.align(scores, acoustic_scale, (beam, retry_beam))
                writer.write(key, path.transition_ids)
                if times is not None:
                    times.add(key, path, model.transitions)
                tally.use(key, frames=len(features), log_likelihood=-path.acoustic_cost.sum())
        tally.finish()
