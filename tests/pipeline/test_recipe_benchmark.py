"""The checks of egs/benchmark/recipe.py notice results that differ."""

import runpy
import shutil
from dataclasses import replace

import numpy as np
import pytest

from dtlib.io.encoding import read_object, write_object
from dtlib.io.fsts import FST
from dtlib.io.jobs import read_share
from dtlib.io.sequences import INTEGERS
from dtlib.io.tables import TableWriter

from support import ROOT


@pytest.fixture(scope="module")
def checks():
    return runpy.run_path(str(ROOT / "egs/benchmark/recipe_checks.py"))


def test_other_alignments_differ(checks, tiny, tmp_path):
    check, folder = checks["alignments"]("tri_ali"), tmp_path / "exp/tri_ali"
    shutil.copytree(tiny / "exp/tri_ali", folder, ignore=shutil.ignore_patterns("ali.*", "num_*"))
    with TableWriter(f"ark:{folder}/ali.1.gz", INTEGERS) as writer:
        for key, ids in read_share(str(tiny / "exp/tri_ali"), "ali", INTEGERS):
            writer.write(key, np.roll(ids, 15))
    assert check(tiny, tiny).agree
    assert not check(tmp_path, tiny).agree


def test_a_graph_with_other_costs_differs(checks, tiny, tmp_path):
    graph, alignments = tiny / "exp/tri/graph", tiny / "exp/tri_ali"
    fst = read_object(graph / "HCLG.fst", FST)
    write_object(tmp_path / "HCLG.fst", FST, replace(fst, final_cost=fst.final_cost + 0.2))
    assert checks["graphs"](graph, graph, alignments, 2).agree
    assert not checks["graphs"](tmp_path, graph, alignments, 2).agree
