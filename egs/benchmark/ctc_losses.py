#!/usr/bin/env python3
"""Time each loss for CTC, forward and backward, as a fraction of the network's own two passes.

The batch is the first utterances of DATA, and the token n-grams are of all its transcripts.
"""

import argparse
from functools import partial
from time import process_time

import torch

from dtlib import pipeline
from dtlib.ctc.token_lm import TokenNgram
from dtlib.io.audio import AudioSource
from dtlib.io.data import DataDir
from dtlib.io.huggingface import read_ctc_model
from dtlib.nnet.ctc_losses import lfmmi_loss, mmi_loss, mwer_loss
from dtlib.pipeline.pytorch import start_torch


def seconds(forward):
    start = process_time()
    forward().backward()
    return process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="facebook/wav2vec2-base-960h")
    parser.add_argument("--lm", help="an ARPA file, for the losses on lattices")
    parser.add_argument("--utterances", type=int, default=3)
    parser.add_argument("data")
    options = parser.parse_args()
    start_torch(1)
    model, data = read_ctc_model(options.model), DataDir.read(options.data)
    targets = {key: model.tokenizer(text).input_ids for key, text in data.require("text").items()}
    keys, audio = sorted(targets)[: options.utterances], AudioSource(data)

    network, logits = 0.0, []
    for key in keys:  # one at a time, so that the network is not charged for padding
        samples, rate = audio.read(key)
        inputs = model.extractor(samples / 32768, sampling_rate=rate, return_tensors="pt")
        logits.append(torch.from_numpy(model.log_probs(samples, rate)))
        network += seconds(lambda inputs=inputs: model.network(**inputs).logits.sum())
    frames = [len(matrix) for matrix in logits]
    batch = torch.nn.utils.rnn.pad_sequence(logits).requires_grad_()
    labels = torch.tensor([token for key in keys for token in targets[key]])
    arguments = batch, labels, frames, [len(targets[key]) for key in keys], model.blank

    losses = {"PyTorch's CTC": torch.nn.functional.ctc_loss, "no denominator": lfmmi_loss}
    for order in 2, 3, 4:
        ngram = TokenNgram(targets.values(), len(model.tokens), order, model.blank)
        name = f"lattice-free MMI, order {order}, {ngram.graph.fst.num_arcs:,} arcs"
        losses[name] = partial(lfmmi_loss, denominator=ngram)
    if options.lm:
        graph = pipeline.make_ctc_graph(model.tokens, options.lm, blank=model.blank)
        losses["boosted MMI"] = partial(mmi_loss, graph=graph, boost=1)
        losses["expected word error"] = partial(mwer_loss, graph=graph)
        losses["the same, 8-best"] = partial(mwer_loss, graph=graph, nbest=8)

    print(f"The network takes {network:.2f} s on {sum(frames) * model.frame_shift:.1f} s.\n")
    print("| loss | CPU ms | of the network |\n|---|---|---|")
    for name, loss in losses.items():
        taken = sorted(seconds(partial(loss, *arguments)) for _ in range(3))[1]
        print(f"| {name} | {1000 * taken:.0f} | {taken / network:.2%} |")


if __name__ == "__main__":
    main()
