#!/usr/bin/env python3
"""Time dtlib's CTC decoder beside flashlight-text's, and count the errors of each.

Both get the same tokens, ARPA file and log-probabilities. The model must spell in characters, with
a token between words. flashlight-text decodes listed words only; the extra `benchmark` installs it.
"""

import argparse
import math
import time
from importlib.util import find_spec
from pathlib import Path

from dtlib import pipeline
from dtlib.io.log_probs import open_log_probs
from dtlib.io.text import write_json, write_map
from dtlib.scoring.bootstrap import Bootstrap


def flashlight(graph, options, threshold):
    """Its lexicon decoder, set up as torchaudio does. Its LM scores are logarithms to base 10."""
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    tokens = {name: number for number, name in enumerate(graph.tokens.names)}
    gap, words = tokens[graph.tokens.delimiter or "|"], Dictionary([*graph.words, "<unk>"])
    lm, trie = KenLM(options.arpa, words), fl.Trie(len(tokens), gap)
    start = lm.start(False)
    for number, word in enumerate(graph.words):
        cases = (case for case in (word, word.lower(), word.upper()) if {*case} <= tokens.keys())
        trie.insert([*map(tokens.get, next(cases)), gap], number, lm.score(start, number)[1])
    trie.smear(fl.SmearingMode.MAX)
    settings = fl.LexiconDecoderOptions(
        beam_size=options.rival_beam,
        beam_size_token=len(tokens),
        beam_threshold=threshold,
        lm_weight=options.rival_lm_weight,
        word_score=options.rival_word_score,
        unk_score=-math.inf,
        sil_score=0,
        log_add=False,
        criterion_type=fl.CriterionType.CTC,
    )
    blank, unknown = graph.tokens.blank, len(graph.words)
    decoder = fl.LexiconDecoder(settings, trie, lm, gap, blank, unknown, [], False)

    def decode(log_probs):
        best = decoder.decode(log_probs.ctypes.data, *log_probs.shape)[0]
        return [graph.words[number] for number in best.words if number >= 0]

    return decode


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-rival", action="store_true", help="leave out flashlight-text")
    parser.add_argument("--rival-beam", type=int, default=100)
    parser.add_argument("--rival-threshold", type=float, action="append", help="default: 25, 12")
    parser.add_argument("--rival-lm-weight", type=float, default=1)
    parser.add_argument("--rival-word-score", type=float, default=-1)
    parser.add_argument("tokens")
    parser.add_argument("arpa")
    parser.add_argument("log_probs", help="an rspecifier, or a folder of KEY.npy")
    parser.add_argument("text", help="the references")
    parser.add_argument("out", type=Path, help="where results.json and all else goes")
    options = parser.parse_args()
    if not (options.no_rival or find_spec("flashlight")):
        parser.error("install flashlight-text, or give --no-rival")
    out = options.out
    with open_log_probs(options.log_probs) as source:
        scores = {key: load() for key, load in source.loaders()}

    started = time.process_time()
    graph = pipeline.make_ctc_graph(options.tokens, options.arpa, out / "graph")
    set_up = {"dtlib": time.process_time() - started}
    closed = graph.with_settings(unlisted_cost=math.inf)
    decoders = {
        "greedy": graph.tokens.greedy,
        "dtlib": lambda x: graph.decode(x).words,
        "dtlib, with lattices": lambda x: graph.nbest(x, 1)[0].words,
        "dtlib, listed words only": lambda x: closed.decode(x).words,
    }
    for threshold in () if options.no_rival else options.rival_threshold or (25, 12):
        name, started = f"flashlight-text, threshold {threshold:g}", time.process_time()
        decoders[name] = flashlight(graph, options, threshold)
        set_up[name] = time.process_time() - started

    # The decoders take turns at each utterance, since a machine's speed drifts.
    seconds, said = dict.fromkeys(decoders, 0.0), {name: {} for name in decoders}
    for key, log_probs in scores.items():
        for name, decode in decoders.items():
            started = time.process_time()
            said[name][key] = " ".join(decode(log_probs))
            seconds[name] += time.process_time() - started
    files = [str(out / f"{number}.txt") for number in range(len(decoders))]
    for file, texts in zip(files, said.values(), strict=True):
        write_map(file, texts)
    scored = dict(zip(decoders, pipeline.score_texts(options.text, *files), strict=True))

    print("| decoder | errors, % | less dtlib's, with its 95% interval | CPU seconds |")
    print("|---|---|---|---|")
    results = {}
    for name, result in scored.items():
        gap = scored["dtlib"].compare(result, Bootstrap())["utterance"]
        against = f"{gap.difference:+.2f} ({gap.low:+.2f} to {gap.high:+.2f})"
        rate = 100 * result.total.errors / result.total.words
        print(f"| {name} | {rate:.2f} | {against * (name != 'dtlib')} | {seconds[name]:.2f} |")
        results[name] = result.total.as_dict() | {"cpu": seconds[name], "set_up": set_up.get(name)}
    print("\nSetting up takes " + "; ".join(f"{x:.2f} s for {n}" for n, x in set_up.items()) + ".")
    write_json(out / "results.json", results)


if __name__ == "__main__":
    main()
