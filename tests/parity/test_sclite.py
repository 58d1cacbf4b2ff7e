"""Scoring against NIST's sclite, on random files that are full of ties and markup."""

import random

import pytest

from dtlib import pipeline
from dtlib.scoring.rules import Rules

from support.sclite import SCLITE, sclite, write_stm_and_ctm, write_trn


@pytest.mark.skipif(SCLITE is None, reason="needs sclite, from the package sctk")
@pytest.mark.parametrize("write", [write_trn, write_stm_and_ctm])
@pytest.mark.parametrize(
    ("options", "rules"),
    [
        ("-s", {"optional_words": False}),
        ("-D", {"fold_case": True}),
        ("-s -D -F", {"fragments": True}),
    ],
)
def test_every_pair_is_sclites(tmp_path, write, options, rules):
    files = write(random.Random(0), tmp_path, 200)
    (result,) = pipeline.score_texts(*files, rules=Rules(weights="sclite", **rules))
    theirs, nce = sclite(*files, *options.split())
    assert {k: "".join(p.kind for p in result.alignment(k)) for k in result.references} == theirs
    if write is write_stm_and_ctm:
        assert result.reliability().nce == pytest.approx(nce, abs=0.0006)
