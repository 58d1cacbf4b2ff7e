#!/usr/bin/env python3
"""Write made-up 10-best lists as JSON Lines, to measure the time and memory of training.

A sentence is 20 words drawn from 50,000 by Zipf's law. Each has four doubtful places with two
wrong words each, and a hypothesis picks among them.
"""

import argparse
import json

import numpy as np


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", type=int, help="how many lists to write")
    rng, places = np.random.default_rng(0), np.arange(4)
    zipf = np.cumsum(1 / np.arange(1, 50_001))
    for number in range(parser.parse_args().lists):
        words = np.searchsorted(zipf, zipf[-1] * rng.random(28))
        reference, doubtful = words[:20], rng.choice(20, 4, replace=False)
        offered = np.vstack([reference[doubtful], words[20:24], words[24:]])
        hypotheses = []
        for code in rng.choice(3**4, 10, replace=False):
            picks, sentence = code // 3**places % 3, reference.copy()
            sentence[doubtful] = offered[picks, places]
            score = round(rng.normal(-np.count_nonzero(picks), 2), 3)
            hypotheses.append({"text": " ".join(f"w{n}" for n in sentence), "score": score})
        text = " ".join(f"w{n}" for n in reference)
        print(json.dumps({"id": f"u{number:07}", "ref": text, "hypotheses": hypotheses}))


if __name__ == "__main__":
    main()
