"""A model with the files that describe its features, and its graphs."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from dtlib.errors import InputError, UnusableUtteranceError
from dtlib.gmm.model import Gmm, GmmModel
from dtlib.io.acoustic_models import ANY_MODEL
from dtlib.io.ctc_graphs import read_ctc_graph
from dtlib.io.encoding import read_object
from dtlib.io.features import is_adapted, open_features, read_pipeline
from dtlib.io.fsts import FST
from dtlib.io.lang import Vocabulary
from dtlib.io.matrices import VECTOR
from dtlib.io.origins import same_bytes
from dtlib.io.text import read_symbols
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.io.trees import TREE
from dtlib.pipeline.belonging import conflicts
from dtlib.pipeline.explaining.data import spread
from dtlib.pipeline.explaining.explanation import Explanation, examining
from dtlib.pipeline.explaining.survey import Company
from dtlib.pipeline.renumbering import Renumbering
from dtlib.pipeline.samples import Trial, tree_misfit, walks_through
from dtlib.types import Features, Floats

__all__: list[str] = []

_CONTEXTS = {1: "monophones", 2: "biphones", 3: "triphones", 5: "quinphones"}


def is_kaldi_network(model: Path) -> bool:
    """Its transitions can be read, which is all that the checks of paths need."""
    with open(model, "rb") as file:
        return re.search(rb"</TransitionModel>\s*<Nnet3?>", file.read(1 << 24)) is not None


def _describe_features(folder: Path) -> str:
    pipeline = read_pipeline(folder)
    stages = ["means and variances normalised" if pipeline.norm_vars else "means removed"]
    stages *= pipeline.norm_means
    if pipeline.lda is None:
        stages += [f"deltas of order {pipeline.delta_order}"] * bool(pipeline.delta_order)
    else:
        width = pipeline.left_context + pipeline.right_context + 1
        rows, columns = pipeline.lda.shape
        if columns % width > 1:
            raise InputError(
                f"{folder / 'final.mat'} has {columns} columns, which {width} spliced frames "
                "cannot fill; splice_opts is missing, or of another system"
            )
        stages.append(f"{width} frames spliced and projected to {rows}")
    stages += ["fMLLR"] * (is_adapted(folder) or (folder / "trans.1").exists())
    stages += ["fMPE"] * (folder / "final.fmpe").exists()
    return ", ".join(stages) or "as they are"


def _counts(folder: Path, num_pdfs: int) -> Floats:
    if not (folder / "final.occs").exists():
        return np.ones(num_pdfs)
    counts = read_object(folder / "final.occs", VECTOR).astype(float)
    if len(counts) != num_pdfs:
        raise InputError(
            f"{folder / 'final.occs'} has {len(counts)} pdfs but the model has {num_pdfs}"
        )
    return counts


def explain_model(folder: Path, found: Explanation) -> None:
    path = folder / "final.mdl"
    if not path.exists():
        last = max((int(p.stem) for p in folder.glob("*.mdl") if p.stem.isdecimal()), default=None)
        stopped = "" if last is None else f"; training got as far as {last}.mdl"
        raise InputError(f"{path}: no such file{stopped}")
    transitions = read_object(path, TRANSITION_MODEL)
    sizes = f"{transitions.num_pdfs} pdfs, {transitions.num_ids} transition-ids"
    found.facts["model"] = f"a network of Kaldi's, which dtlib cannot run; {sizes}"
    with examining(found):
        if not is_kaldi_network(path):
            found.facts["model"] = sizes
            model = read_object(path, ANY_MODEL)
            gmm = model.gmm if isinstance(model, GmmModel) else None
            kind = f"{gmm.num_gaussians} Gaussians" if gmm else f"{type(model).__name__}"
            found.facts["model"] = f"{kind} of dimension {model.dim}, {sizes}"
            found.facts["features"] = _describe_features(folder)
            if (lda := read_pipeline(folder).lda) is not None and len(lda) != model.dim:
                raise InputError(
                    f"{folder}/final.mat has {len(lda)} rows, but {path} needs {model.dim}"
                )
    with examining(found):
        if not (folder / "tree").exists():
            raise InputError(f"{folder}: it has no tree, which graphs and alignments are made from")
        tree = read_object(folder / "tree", TREE)
        context = _CONTEXTS.get(tree.width, f"windows of {tree.width}")
        found.facts["tree"] = f"{context} of {len(transitions.topology.hmms)} phones"
        found.errors += filter(None, [tree_misfit(tree, folder / "tree", transitions, str(path))])
    with examining(found):
        if unseen := int((_counts(folder, transitions.num_pdfs) == 0).sum()):
            found.facts["model"] += f"; {unseen} pdfs had no frames in training"
    if (folder / "final.mat").exists() and not (folder / "splice_opts").exists():
        found.warnings.append(f"{folder}: splice_opts is missing, so 4 frames a side are assumed")
    if (table := folder / "phones.txt").exists():
        phones = {n for phone, n in read_symbols(table).items() if n and not phone.startswith("#")}
        if phones != transitions.topology.hmms.keys():
            found.errors.append(
                f"{table} has {len(phones)} phones but {path} has {len(transitions.topology.hmms)}"
            )
    twin = folder / "final.alimdl"
    if twin.exists() and not np.array_equal(
        read_object(twin, TRANSITION_MODEL).states, transitions.states
    ):
        found.errors.append(f"{twin} and {path} are of different trees")


def _strangeness(frames: Features, gmm: Gmm, counts: Floats) -> str | None:
    """How the frames, all together, differ from those that the model was trained on."""
    weights = gmm.weights * counts[gmm.pdf_of_gaussian]
    mean = np.average(gmm.means, axis=0, weights=weights)
    spreads = np.average(gmm.variances + (gmm.means - mean) ** 2, axis=0, weights=weights) ** 0.5
    off, ratio = np.abs(frames.mean(axis=0) - mean) / spreads, frames.std(axis=0) / spreads
    if off.max() > 1.5:
        return f"the mean of dimension {off.argmax()} is {off.max():.1f} standard deviations away"
    worst = np.abs(np.log(ratio + 1e-9)).argmax()
    if not 0.5 < ratio[worst] < 2:
        return f"dimension {worst} varies {ratio[worst]:.2g} times as much"
    return None


def check_features(company: Company, found: Explanation) -> None:
    """Whether the data, processed as the model's directory says, is what the model knows."""
    path, data, transforms = company.model, company.data, company.transforms
    if not (path and data and (data / "feats.scp").exists()) or is_kaldi_network(path):
        return
    home, adapted = path.parent, path.suffix != ".alimdl"
    lacking = adapted and transforms is None and is_adapted(home)
    # Lattices may have been made with transforms from elsewhere, which only their log would show.
    if lacking and (
        "alignments" in found.kinds or Path(found.directory, "log/decode.1.log").exists()
    ):
        found.errors.append(
            f"{path} was trained on adapted features, but no fMLLR transforms (trans.*) go with "
            f"{found.directory}; use steps/decode_fmllr.sh or steps/align_fmllr.sh"
        )
    model, matrices, skipped = read_object(path, ANY_MODEL), [], ""
    with open_features(data, home, transforms, "", adapted=adapted and bool(transforms)) as source:
        for key in (keys := spread(source.keys(), 40)):
            try:
                matrices.append(source[key])
            except UnusableUtteranceError as error:
                skipped = str(error)
    if not matrices:
        raise InputError(f"{data}: none of {len(keys)} utterances is usable with {path}: {skipped}")
    if dims := {matrix.shape[1] for matrix in matrices} - {model.dim}:
        raise InputError(
            f"{data} gives dimension {min(dims)} when processed as {home} says, but {path} needs "
            f"{model.dim}: its MFCCs differ, or {home} lacks delta_opts or final.mat"
        )
    frames, counts = np.concatenate(matrices), np.ones(model.transitions.num_pdfs)
    with suppress(InputError):
        counts = _counts(home, len(counts)) + 1e-3
    if lacking or len(frames) < 500 or not isinstance(model, GmmModel):
        return
    if how := _strangeness(frames, model.gmm, counts):
        found.warnings.append(
            f"the features of {data} are unlike those that {path} was trained on: {how}. "
            f"Do their mfcc.conf, their sample rate or {home}/cmvn_opts differ?"
        )


def explain_graph(folder: Path, company: Company, found: Explanation) -> None:
    path, table = folder / "HCLG.fst", folder / "words.txt"
    graph = read_object(path, FST)
    found.facts["graph"] = f"{graph.num_states} states, {graph.num_arcs} arcs"
    if not np.isfinite(graph.final_cost).any():
        raise InputError(f"{path}: it accepts nothing; do the lexicon and the grammar share words?")
    if table.exists():
        Vocabulary(table).spell(np.unique(graph.output))
    lang, model = company.lang, company.model
    if lang and Renumbering.between(table, lang / "words.txt"):
        found.warnings.append(
            f"{table} and {lang}/words.txt number their words differently. dtlib maps them, "
            "but Kaldi's scoring must be given the graph's directory"
        )
    if model is None:
        return
    parts = company.parts._replace(graph=str(path), transform_dir=None)
    found.errors += (wrong := list(conflicts(parts, graph=graph)))
    if not wrong and table.exists():
        own = folder if (folder / "phones/align_lexicon.int").exists() else None
        lexicon = own or (lang if lang and same_bytes(table, lang / "words.txt") else None)
        if lexicon and (how := Trial(parts, None).unspoken(walks_through(graph, path), lexicon)):
            found.errors.append(
                f"{table} is not the word table of {path}: {how}; make the graph again"
            )


def explain_ctc_graph(folder: Path, found: Explanation) -> None:
    graph = read_ctc_graph(folder)
    tokens = graph.tokens
    found.facts["tokens"] = f"{len(tokens)}, of which '{tokens.names[tokens.blank]}' is the blank"
    found.facts["words"] = f"{len(graph.words)} listed, with a {graph.lm.order}-gram model"
    found.facts["settings"] = ", ".join(f"{k} {x:g}" for k, x in vars(graph.settings).items())
