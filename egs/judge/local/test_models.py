#!/usr/bin/env python3
"""Decode the test speakers with every model that the runs on one ML system made."""

from hashlib import sha256
from pathlib import Path

import click
import numpy as np

from dtlib import pipeline
from dtlib.io.encoding import read_object
from dtlib.io.features import open_features
from dtlib.io.lang import Vocabulary
from dtlib.io.models import GMM_MODEL
from dtlib.io.text import read_json, read_map, read_transcripts, write_json
from dtlib.scoring.tuning import Setting, best_words, smoothest_minimum
from dtlib.scoring.wer import count_errors
from dtlib.script import script
from dtlib.search.decoder import Beams

BEAMS = Beams(acoustic_scale=1 / 14, beam=14, lattice_beam=4, max_active=1000)
SETTINGS = [Setting(5 * 2 ** (step / 3), 0) for step in range(9)]


def errors_by_speaker(model: Path, graph: Path, test: Path) -> dict[str, int]:
    """Each speaker is scored at the LM weight that suits the other test speakers."""
    texts, speaker_of = read_transcripts(test / "text"), read_map(test / "utt2spk")
    spell = Vocabulary(graph / "words.txt").spell
    loaded, heard = read_object(model, GMM_MODEL), {}
    searched = pipeline.read_graph(graph / "HCLG.fst", loaded.transitions)
    with open_features(test, model.parent) as features:
        for key in texts:
            lattice = searched.decode(loaded.scores(features[key]), BEAMS).lattice
            heard[key] = [spell(np.array(best_words(lattice, setting))) for setting in SETTINGS]
    errors = {speaker: np.zeros(len(SETTINGS)) for speaker in speaker_of.values()}
    for key, said in texts.items():
        errors[speaker_of[key]] += [count_errors(said, words).errors for words in heard[key]]
    total = np.sum(list(errors.values()), axis=0)
    return {
        speaker: int(own[SETTINGS.index(smoothest_minimum(SETTINGS, total - own))])
        for speaker, own in errors.items()
    }


@script
@click.argument("test", type=click.Path(path_type=Path))
@click.argument("folder", type=click.Path(path_type=Path))
def main(test: Path, folder: Path) -> None:
    """Write FOLDER/tested.json: each model's errors by speaker. A model is decoded only once."""
    graph, record = folder / "ml/graph", folder / "tested.json"
    known = read_json(record)["by_digest"] if record.exists() else {}
    shared = b"".join(p.read_bytes() for p in (graph / "HCLG.fst", test / "text", Path(__file__)))
    models = {}
    for pattern in ("ml/final.mdl", "judged/*/final.mdl", "unjudged/*/[1-9]*.mdl"):
        for model in sorted(folder.glob(pattern)):
            digest = sha256(shared + model.read_bytes()).hexdigest()
            if digest not in known:
                known[digest] = errors_by_speaker(model, graph, test)
            models[model.relative_to(folder).as_posix()] = known[digest]
    texts, words = read_transcripts(test / "text"), dict.fromkeys(models["ml/final.mdl"], 0)
    for key, speaker in read_map(test / "utt2spk").items():
        words[speaker] += len(texts[key])
    write_json(record, {"words": words, "errors": models, "by_digest": known})


if __name__ == "__main__":
    main()
