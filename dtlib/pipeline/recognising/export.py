"""Gathering all that a system needs into one folder."""

import shutil
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dtlib.errors import InputError, blame
from dtlib.features.mfcc import FRONT_ENDS
from dtlib.io.calibrations import write_calibration
from dtlib.io.ctc_graphs import is_ctc_graph, read_ctc_graph, write_ctc_graph
from dtlib.io.encoding import read_object
from dtlib.io.features import is_adapted
from dtlib.io.lang import Vocabulary
from dtlib.io.mfcc_options import write_mfcc_options
from dtlib.io.origins import same_bytes
from dtlib.io.recognisers import new_folder, read_manifest, write_manifest
from dtlib.io.streams import hint_for
from dtlib.io.transitions import TRANSITION_MODEL
from dtlib.pipeline.belonging import Parts, conflicts_of_tables, refuse
from dtlib.pipeline.ctc_graphs import check_tokens
from dtlib.pipeline.guards import check_choice
from dtlib.pipeline.messages import log
from dtlib.pipeline.recognising import held_out, origins
from dtlib.pipeline.recognising.hmm import HmmSystem
from dtlib.pipeline.recognising.recogniser import CALIBRATION, open_system
from dtlib.pipeline.recognising.reranking import store_dlm
from dtlib.pipeline.recognising.rescoring import store_lm
from dtlib.pipeline.supervision import read_graph_among
from dtlib.scoring.tuning import Setting
from dtlib.search.decoder import Beams

__all__: list[str] = []

# As in steps/decode.sh and steps/decode_fmllr.sh.
_SEARCH = asdict(Beams(acoustic_scale=0.083333, beam=20.0, lattice_beam=6.0))
_ADAPTATION = {
    "first_beam": 10.0,
    "first_max_active": 2000,
    "fmllr_update_type": "full",
    "fmllr_tau": 200.0,
    "silence_weight": 0.01,
}
_OF_THE_MODEL = "final.fmpe", "final.mat", "tree", "cmvn_opts", "delta_opts", "splice_opts"
_OF_THE_PHONES = "silence.csl", "optional_silence.int", "word_boundary.int", "align_lexicon.int"


def _require(folder: Path, *names: str) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such directory{hint_for(folder)}")
    for name in names:
        if not (folder / name).is_file():
            raise InputError(f"{folder / name}: no such file")


def _copy(source: Path, target: Path, names: Iterable[str]) -> None:
    """Those that exist, and what a link leads to."""
    target.mkdir(parents=True, exist_ok=True)
    for name in names:
        if (source / name).is_symlink() or (source / name).exists():
            shutil.copyfile(source / name, target / name)


def _store_phones(graph: Path, lang: Path | None, draft: Path) -> None:
    """What tells silence, the ends of words and their phones. The graph's own comes first."""
    target = draft / "graph/phones"
    if lang is not None:
        refuse(conflicts_of_tables(Parts(lang=str(lang), graph=str(graph / "HCLG.fst"))))
        same_words = same_bytes(lang / "words.txt", graph / "words.txt")
        _copy(lang / "phones", target, _OF_THE_PHONES[: None if same_words else -1])
    _copy(graph / "phones", target, _OF_THE_PHONES)
    held = {path.name for path in target.iterdir()}
    if "silence.csl" not in held or held.isdisjoint(_OF_THE_PHONES[2:]):
        raise InputError(
            f"{graph}: it does not say which phones are silence and where words end; "
            "give the lang directory that it was made from as --lang"
        )


def _store_hmm(exp: Path, graph: Path, decodings: list[Path], draft: Path) -> dict[str, Any]:
    """Gives the settings of the search: those of an earlier decoding, where there is one."""
    model = str(exp / "final.mdl")
    read_graph_among(Parts(model), graph / "HCLG.fst", read_object(Path(model), TRANSITION_MODEL))
    Vocabulary(graph / "words.txt")
    _copy(exp, draft, ["final.mdl", *_OF_THE_MODEL])
    _copy(graph, draft / "graph", ["HCLG.fst", "words.txt"])
    settings: dict[str, Any] = dict(_SEARCH)
    if is_adapted(exp) or (exp / "trans.1").exists():
        settings |= _ADAPTATION
        for name in ("final.alimdl", "final.adaptmdl"):
            source = exp / name if (exp / name).exists() else exp / "final.mdl"
            if source.name != name and (exp / "final.fmpe").exists():
                raise InputError(f"{exp / name}: no such file; copy that of the ML system")
            shutil.copyfile(source, draft / name)
    used = held_out.search_options(decodings)
    for name, usual in settings.items():
        settings[name] = type(usual)(used.get(name.replace("acoustic_scale", "acwt")) or usual)
    return settings


def _store_ctc(exp: str | Path, graph: Path, limits: dict[str, Any], draft: Path) -> Setting:
    """Gives the graph's weight. Its word penalty is in the costs of its lattices already."""
    from dtlib.io.huggingface import read_ctc_model, write_ctc_model

    searched, model = read_ctc_graph(graph).with_settings(**limits), read_ctc_model(exp)
    with blame(f"{graph} does not belong with {exp}"):
        check_tokens(searched, model.tokens, model.blank)
    write_ctc_model(draft / "model", model)
    write_ctc_graph(draft / "graph", searched)
    return Setting(searched.settings.lm_weight, 0.0)


def export_recogniser(
    exp_dir: str | Path,
    graph_dir: str | Path,
    out_dir: str | Path,
    *,
    tuned_on: str | Path | None = None,
    lm: str | Path | None = None,
    dlm: str | Path | None = None,
    lang: str | Path | None = None,
    mfcc_config: str | Path | None = None,
    front_end: str | None = None,
    lm_weight: float | None = None,
    word_penalty: float | None = None,
    beam: float | None = None,
    lattice_beam: float | None = None,
    max_active: int | None = None,
) -> None:
    """Make the folder that `Recogniser` opens. It needs no other file, and may be moved.

    With a CTC graph, `exp_dir` is a Hugging Face model. Weights and confidences are fitted on
    `tuned_on`: held-out speakers' scored decoding, or their data directory; by default
    `decode_dev` or `dev` in `exp_dir`. `lm` and then `dlm` rescore the lattices. `lang`,
    `mfcc_config` and `front_end` say what a folder of Kaldi's may leave unsaid.
    """
    exp, graph, is_ctc = Path(exp_dir), Path(graph_dir), is_ctc_graph(graph_dir)
    given = {"beam": beam, "lattice_beam": lattice_beam, "max_active": max_active}
    limits = {name: value for name, value in given.items() if value is not None}
    if is_ctc and (lm or lang or mfcc_config or front_end):
        raise InputError(
            "--lm, --lang, --mfcc-config and --front-end are not for a CTC model, which has its "
            "own front end, and whose graph takes a language model of any size"
        )
    if not is_ctc:
        if (exp / "dlm.json").exists() and not (exp / "final.mdl").exists():
            raise InputError(f"{exp}: it has no final.mdl; give the system's, and this as --dlm")
        _require(graph, "HCLG.fst", "words.txt")
        _require(exp, "final.mdl")
    if lang is not None:
        _require(Path(lang), "words.txt")
    check_choice("front_end", front_end or FRONT_ENDS[0], FRONT_ENDS)
    source = held_out.find_held_out(exp, tuned_on)

    with new_folder(out_dir) as draft:
        if is_ctc:
            weight = {} if lm_weight is None else {"lm_weight": lm_weight}
            kind, settings = "ctc", {}
            usual = _store_ctc(exp_dir, graph, limits | weight, draft)
        else:
            write_mfcc_options(
                draft / "mfcc_opts", origins.front_end_of(exp, mfcc_config, front_end)
            )
            _store_phones(graph, Path(lang) if lang else origins.lang_of(graph), draft)
            decodings = [
                *filter(None, [source]),
                *(p for p in sorted(exp.glob("decode*")) if p.suffix != ".si"),
            ]
            kind, settings = "hmm", _store_hmm(exp, graph, decodings, draft) | limits
            usual = Setting(round(1 / settings["acoustic_scale"], 2), 0.0)
        if lm is not None:
            if (old := lang or origins.lang_of(graph, surely=True)) is None:
                raise InputError(f"{graph}: --lm needs --lang, for the grammar that it replaces")
            store_lm(Path(lm), Path(old), draft)
        if dlm is not None or (exp / "dlm.json").is_file():
            store_dlm(Path(dlm or exp), draft)
        write_manifest(draft, kind, settings)

        manifest = read_manifest(draft)
        with blame(exp):
            system = open_system(manifest)
        if isinstance(system, HmmSystem):
            with blame(f"{exp}: its front end, {mfcc_config or 'as recorded or found'}"):
                system.check()
        fitted = held_out.fit(manifest, system, exp, source, usual, lm_weight, word_penalty)
        if fitted.calibration is not None:
            write_calibration(draft / CALIBRATION, fitted.calibration)
        write_manifest(draft, kind, fitted.setting._asdict() | settings)
    log(f"wrote {out_dir}")
