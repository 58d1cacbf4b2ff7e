"""The one table of criteria, and the tools that read it."""

import inspect
import os
import shutil
import sys
from importlib import import_module

import pytest

from dtlib import criteria
from dtlib.criteria.base import batch_form
from dtlib.criteria.mmi import Mmi
from dtlib.criteria.table import TABLE
from dtlib.errors import InputError

from support import ROOT, attempt, refused, run, toy_transitions

NEW_CRITERION = """
from dtlib.criteria.base import Outcome
from dtlib.criteria.mmi import Mmi


class Louder(Mmi):
    def __call__(self, example):
        plain = super().__call__(example)
        sides = (p.weighted(self.volume * p.weights) for p in (plain.numerator, plain.denominator))
        return Outcome(plain.objective and self.volume * plain.objective, *sides)


def build(resources, acoustic_scale, *, volume):
    criterion = Louder(resources.transitions, acoustic_scale=acoustic_scale)
    criterion.volume = volume
    return criterion
"""
NEW_LINE = '    "loud": Entry("loud:build", [Option("volume", 2.0, "positive", "Gain.")], tau=7),\n'


@pytest.mark.parametrize("name", TABLE)
def test_each_constructor_takes_the_options_of_its_entry(name):
    module, _, function = TABLE[name].constructor.partition(":")
    signature = inspect.signature(getattr(import_module(f"dtlib.criteria.{module}"), function))
    signature.bind("resources", 0.1, **{o.name: o.checked(o.default) for o in TABLE[name].options})


def test_named_fills_in_the_defaults():
    choice = criteria.named("mmi", boost=0.1, slope=0.5)
    assert (choice.acoustic_scale, choice.options["boost"], choice.options["cancel"]) == (
        0.1,
        0.1,
        True,
    )
    assert "slope" not in choice.options
    assert criteria.named("fd").acoustic_scale == 1


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("mpef", {}, "no criterion 'mpef'; there are: mmi, mpe"),
        ("smbr", {"boost": 0.1}, "--boost does not apply to --criterion=smbr"),
        ("fd", {"nbest": 5}, "--nbest does not apply"),
        ("mmi", {"bost": 0}, "--bost does not apply"),
        ("mmi", {"boost": float("nan")}, "--boost must be"),
        ("mmi", {"boost": "0.1"}, "--boost must be"),
        ("mmi", {"nbest": 1.5}, "whole number"),
        ("mmi", {"cancel": "false"}, "true or false"),
        ("mmi", {"boost_by": "word"}, "one of frame, phone"),
        ("mce", {"acoustic_scale": 0}, "positive"),
        ("fd", {"priors": 3}, "a file's name"),
    ],
)
def test_named_refuses(name, options, cause):
    with pytest.raises(InputError, match=cause):
        criteria.named(name, **options)


def test_batching_is_offered_and_not_inherited():
    class Changed(Mmi):
        pass

    assert batch_form(Mmi(toy_transitions())) is not None
    assert batch_form(Changed(toy_transitions())) is None


def test_criterion_info(tmp_path):
    def info(*options):
        return run("criterion-info", *options, cwd=tmp_path).stdout

    (tmp_path / "occs").touch()
    assert info("--criterion=mpe", "--boost=0") == "true 25 2 nbest\n"
    assert info("--criterion=fd", "--priors=occs") == "false 100 10 cancel,priors,min-posterior\n"
    assert "--priors: absent: no such file" in refused(
        "criterion-info", "--criterion=fd", "--priors=absent"
    )
    assert "does not apply" in refused("criterion-info", "--criterion=mpe", "--boost=1")
    assert attempt("criterion-info", "--criterion=mpef").returncode == 2


def test_the_table_is_read_without_numpy():
    imports = run(
        sys.executable, "-X", "importtime", ROOT / "bin/criterion-info", "--boost=1"
    ).stderr
    assert "dtlib.criteria.table" in imports
    assert "numpy" not in imports


def test_a_new_criterion_is_one_file_and_one_line(tiny, tmp_path):
    shutil.copytree(ROOT / "dtlib", tmp_path / "dtlib")
    (tmp_path / "dtlib/criteria/loud.py").write_text(NEW_CRITERION)
    table, start = tmp_path / "dtlib/criteria/table.py", "TABLE: dict[str, Entry] = {\n"
    table.write_text(table.read_text().replace(start, start + NEW_LINE))

    def tool(*command):
        return run(*command, cwd=tiny / "plain", env={"PYTHONPATH": os.fspath(tmp_path)})

    def objective(*options):
        inputs = "start.mdl", "ark:feats.ark", "ark:lat.ark", "ark:ali.ark"
        log = tool("acc-stats-ebw", *options, *inputs, tmp_path / "num", tmp_path / "den").stderr
        return float(log.partition("objective ")[2].split()[0])

    assert tool("criterion-info", "--criterion=loud").stdout == "true 7 10 volume,nbest\n"
    assert objective("--criterion=loud", "--volume=3") == pytest.approx(3 * objective(), abs=3e-6)
    for learner in ("fmmi-acc", "acc-stats-anti", "train-nnet-sequence", "judge-model"):
        tool("check-options", learner, "--criterion=loud", "--volume=3")
