"""Whole jobs over tables and folders: whatever a tool does, without click and without printing.

Use these names through the package, as in `pipeline.accumulate`; each loads when it is first used,
and the module that holds it may change. A model is an object or a file's name, and `out` is a
wspecifier. Messages go to the logger "dtlib", or where `reporting_to` sends them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dtlib.pipeline.accumulation import accumulate as accumulate
    from dtlib.pipeline.accumulation import accumulate_alignments as accumulate_alignments
    from dtlib.pipeline.accumulation import accumulate_posteriors as accumulate_posteriors
    from dtlib.pipeline.acoustics import AcousticModel as AcousticModel
    from dtlib.pipeline.adaptation import accumulate_unadapted as accumulate_unadapted
    from dtlib.pipeline.adaptation import estimate_fmllr as estimate_fmllr
    from dtlib.pipeline.alignment import align as align
    from dtlib.pipeline.anti_models import accumulate_anti as accumulate_anti
    from dtlib.pipeline.archives import copy_archive as copy_archive
    from dtlib.pipeline.beams import choose_beams as choose_beams
    from dtlib.pipeline.combination import combine_lattices as combine_lattices
    from dtlib.pipeline.consensus import calibrate as calibrate
    from dtlib.pipeline.consensus import mbr_decode as mbr_decode
    from dtlib.pipeline.corpus import Corpus as Corpus
    from dtlib.pipeline.ctc_adaptation import adapt_ctc as adapt_ctc
    from dtlib.pipeline.ctc_decoding import decode_ctc as decode_ctc
    from dtlib.pipeline.ctc_graphs import make_ctc_graph as make_ctc_graph
    from dtlib.pipeline.ctc_graphs import read_ctc_graph as read_ctc_graph
    from dtlib.pipeline.data import fix_data as fix_data
    from dtlib.pipeline.data import split_data as split_data
    from dtlib.pipeline.data import subset_data as subset_data
    from dtlib.pipeline.decoding import decode as decode
    from dtlib.pipeline.descriptions import describe_archive as describe_archive
    from dtlib.pipeline.descriptions import describe_entries as describe_entries
    from dtlib.pipeline.dlm_confusions import count_confusions as count_confusions
    from dtlib.pipeline.dlm_confusions import predict_confusions as predict_confusions
    from dtlib.pipeline.dlm_export import dlm_acceptor as dlm_acceptor
    from dtlib.pipeline.dlm_text import train_dlm_on_text as train_dlm_on_text
    from dtlib.pipeline.dlm_training import train_dlm as train_dlm
    from dtlib.pipeline.explaining.explanation import Explanation as Explanation
    from dtlib.pipeline.explaining.folders import explain as explain
    from dtlib.pipeline.features import make_cmvn as make_cmvn
    from dtlib.pipeline.features import write_features as write_features
    from dtlib.pipeline.fmmi import accumulate_fmmi as accumulate_fmmi
    from dtlib.pipeline.frame_training import train_on_frames as train_on_frames
    from dtlib.pipeline.from_htk import import_htk as import_htk
    from dtlib.pipeline.front_end import make_mfcc as make_mfcc
    from dtlib.pipeline.grammars import make_grammar as make_grammar
    from dtlib.pipeline.graph_training import train_graph as train_graph
    from dtlib.pipeline.graphs import make_graph as make_graph
    from dtlib.pipeline.holding_out import hold_out as hold_out
    from dtlib.pipeline.hypotheses import read_nbest as read_nbest
    from dtlib.pipeline.lang import make_lang as make_lang
    from dtlib.pipeline.lattice_lm import measure_lm_difference as measure_lm_difference
    from dtlib.pipeline.lattices import cut_lattices as cut_lattices
    from dtlib.pipeline.lattices import prune_lattices as prune_lattices
    from dtlib.pipeline.lattices import scale_lattices as scale_lattices
    from dtlib.pipeline.lm_rescoring import compile_lm as compile_lm
    from dtlib.pipeline.lm_rescoring import rescore_lm as rescore_lm
    from dtlib.pipeline.measures import measure_depth as measure_depth
    from dtlib.pipeline.measures import measure_oracle as measure_oracle
    from dtlib.pipeline.messages import reporting_to as reporting_to
    from dtlib.pipeline.ml import accumulate_transcripts as accumulate_transcripts
    from dtlib.pipeline.ml import train_gmm as train_gmm
    from dtlib.pipeline.nbest import join_nbest as join_nbest
    from dtlib.pipeline.nbest import write_nbest as write_nbest
    from dtlib.pipeline.occupancies import join as join
    from dtlib.pipeline.occupancies import judge as judge
    from dtlib.pipeline.occupancies import write_gradients as write_gradients
    from dtlib.pipeline.occupancies import write_occupancies as write_occupancies
    from dtlib.pipeline.occupancies import write_posteriors as write_posteriors
    from dtlib.pipeline.paths import write_best_paths as write_best_paths
    from dtlib.pipeline.perturbation import perturb_data as perturb_data
    from dtlib.pipeline.phone_graphs import make_phone_graph as make_phone_graph
    from dtlib.pipeline.pretrained import cache_activations as cache_activations
    from dtlib.pipeline.pretrained import write_log_probs as write_log_probs
    from dtlib.pipeline.projections import estimate_lda as estimate_lda
    from dtlib.pipeline.projections import estimate_mllt as estimate_mllt
    from dtlib.pipeline.pronunciations import learn_pronunciations as learn_pronunciations
    from dtlib.pipeline.recognising.export import export_recogniser as export_recogniser
    from dtlib.pipeline.recognising.recogniser import Recogniser as Recogniser
    from dtlib.pipeline.reports import write_report as write_report
    from dtlib.pipeline.reranking import rerank as rerank
    from dtlib.pipeline.reranking import rescore_with_dlm as rescore_with_dlm
    from dtlib.pipeline.rescoring import rescore as rescore
    from dtlib.pipeline.rescoring import write_loglikes as write_loglikes
    from dtlib.pipeline.scales import Scales as Scales
    from dtlib.pipeline.scoring import score_texts as score_texts
    from dtlib.pipeline.scoring import write_alignments as write_alignments
    from dtlib.pipeline.sequence_training import train_on_sequences as train_on_sequences
    from dtlib.pipeline.stats import Statistics as Statistics
    from dtlib.pipeline.stats import read_stats as read_stats
    from dtlib.pipeline.supervision import read_graph as read_graph
    from dtlib.pipeline.tally import Tally as Tally
    from dtlib.pipeline.to_htk import export_htk as export_htk
    from dtlib.pipeline.trees import flat_start as flat_start
    from dtlib.pipeline.trees import make_tree as make_tree
    from dtlib.pipeline.tuning import score_lattices as score_lattices
    from dtlib.pipeline.ubm import fit_ubm as fit_ubm
    from dtlib.pipeline.validation import validate_data as validate_data

_HOMES = {
    "corpus": "Corpus",
    "tally": "Tally",
    "messages": "reporting_to",
    "acoustics": "AcousticModel",
    "stats": "Statistics read_stats",
    "occupancies": "join judge write_gradients write_occupancies write_posteriors",
    "accumulation": "accumulate accumulate_alignments accumulate_posteriors",
    "anti_models": "accumulate_anti",
    "ml": "accumulate_transcripts train_gmm",
    "trees": "flat_start make_tree",
    "projections": "estimate_lda estimate_mllt",
    "adaptation": "accumulate_unadapted estimate_fmllr",
    "supervision": "read_graph",
    "alignment": "align",
    "decoding": "decode",
    "ctc_decoding": "decode_ctc",
    "beams": "choose_beams",
    "rescoring": "rescore write_loglikes",
    "scales": "Scales",
    "lattices": "cut_lattices prune_lattices scale_lattices",
    "paths": "write_best_paths",
    "consensus": "calibrate mbr_decode",
    "combination": "combine_lattices",
    "nbest": "join_nbest write_nbest",
    "measures": "measure_depth measure_oracle",
    "lattice_lm": "measure_lm_difference",
    "lm_rescoring": "compile_lm rescore_lm",
    "scoring": "score_texts write_alignments",
    "tuning": "score_lattices",
    "reports": "write_report",
    "lang": "make_lang",
    "pronunciations": "learn_pronunciations",
    "grammars": "make_grammar",
    "graphs": "make_graph",
    "ctc_graphs": "make_ctc_graph read_ctc_graph",
    "phone_graphs": "make_phone_graph",
    "data": "fix_data split_data subset_data",
    "perturbation": "perturb_data",
    "holding_out": "hold_out",
    "validation": "validate_data",
    "front_end": "make_mfcc",
    "features": "make_cmvn write_features",
    "ubm": "fit_ubm",
    "fmmi": "accumulate_fmmi",
    "frame_training": "train_on_frames",
    "sequence_training": "train_on_sequences",
    "pretrained": "cache_activations write_log_probs",
    "ctc_adaptation": "adapt_ctc",
    "hypotheses": "read_nbest",
    "dlm_training": "train_dlm",
    "reranking": "rerank rescore_with_dlm",
    "dlm_confusions": "count_confusions predict_confusions",
    "dlm_text": "train_dlm_on_text",
    "graph_training": "train_graph",
    "dlm_export": "dlm_acceptor",
    "archives": "copy_archive",
    "descriptions": "describe_archive describe_entries",
    "explaining.folders": "explain",
    "explaining.explanation": "Explanation",
    "recognising.export": "export_recogniser",
    "recognising.recogniser": "Recogniser",
    "to_htk": "export_htk",
    "from_htk": "import_htk",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)

if not TYPE_CHECKING:  # to a type checker, this would make every misspelt name exist

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOME_OF})
