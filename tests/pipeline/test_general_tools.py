"""What lets a step treat all criteria and all tools alike."""

import sys

import pytest

from support import attempt, refused, run

INPUTS = "exp/tri_ali/final.mdl", "data/train"
FEW = "--utterances=plain/keys"


@pytest.mark.parametrize(
    ("preset", "criterion", "lattices"),
    [("mpe", "smbr", ["exp/tri_denlats"]), ("fd", "fd", [])],
)
def test_a_preset_equals_the_general_tool(tiny, tmp_path, preset, criterion, lattices):
    def statistics(tool, *arguments):
        files = tmp_path / "num", tmp_path / "den"
        run(tool, FEW, f"--criterion={criterion}", *arguments, "exp/tri_ali", *files, cwd=tiny)
        return [file.read_bytes() for file in files]

    empty = "--text=", "--transform-dir="
    general = statistics("acc-stats-ebw", *empty, *INPUTS, *lattices or ["none"])
    assert general == statistics(f"acc-stats-{preset}", *INPUTS, *lattices)


def test_none_stands_for_lattices_only_where_none_are_needed(tiny, tmp_path):
    rest = "exp/tri_ali", tmp_path / "a", tmp_path / "b"
    assert "needs lattices" in refused("acc-stats-ebw", *INPUTS, "none", *rest, cwd=tiny)
    anti = "acc-stats-anti", FEW, "--lattices=none", *INPUTS, *rest
    assert "needs --lattices" in refused(*anti, "--criterion=mmi", cwd=tiny)
    assert "40 utterances" in run(*anti, cwd=tiny).stderr


def test_check_options(tmp_path):
    (tmp_path / "conf").write_text("--max_active=0\n")
    assert not run("check-options", "decode-lattices", "--beam", "9", "--allow-partial").stderr
    assert not run("check-options", "ebw-update").stdout
    for tool, wrong, cause in [
        ("decode-lattices", "--baem=9", "--baem"),
        ("decode-lattices", f"--config={tmp_path}/conf", "--max-active"),
        ("decode-lattices", "stray", "stray"),
        ("fmmi-acc", "--slope=2", "does not apply"),
    ]:
        result = attempt("check-options", tool, wrong)
        assert result.returncode == 2
        assert result.stderr.startswith(f"Usage: {tool} [OPTIONS] MODEL")
        assert cause in result.stderr
    assert "no tool 'ebw-updat'" in attempt("check-options", "ebw-updat").stderr


def test_a_recipes_script_has_the_manners_of_a_tool(tmp_path):
    (tmp_path / "conf").write_text("--num_lines=2\n")
    (tmp_path / "mine.py").write_text("""
import click
from dtlib.errors import InputError
from dtlib.io.text import write_lines
from dtlib.script import script

@script
@click.option("--num-lines", default=1)
def main(num_lines):
    write_lines("out", ["x"] * num_lines)
    if num_lines > 2:
        raise InputError("too many")

main()
""")
    run(sys.executable, "mine.py", "--config=conf", cwd=tmp_path)
    failed = attempt(sys.executable, "mine.py", "--num_lines=3", "--config=conf", cwd=tmp_path)
    assert (failed.returncode, failed.stderr) == (1, "mine.py: ERROR: too many\n")
    assert (tmp_path / "out").read_text() == "x\nx\n"
