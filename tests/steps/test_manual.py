"""The manual's commands run, and what it names exists."""

import json
import re

import kaldialign
import pytest

from dtlib.io.lattices import LATTICE
from dtlib.io.text import read_transcripts

from support import ROOT, load, run
from support.manual import anchors, faults

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("egs/*/*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def test_tutorial(tmp_path):
    result = run("bash", "-e", "-c", blocks("tutorial.md", "sh"), cwd=tmp_path)
    exp, said = tmp_path / "my-digits/exp", read_transcripts(tmp_path / "my-digits/data/test/text")
    printed = re.findall(r"^[AB] %WER (\S+)", result.stdout, re.MULTILINE)
    for system, rate in zip(("mono", "mono_bmmi"), printed, strict=True):
        heard = read_transcripts(exp / system / "decode/hypotheses.txt")
        errors = sum(kaldialign.edit_distance(said[key], heard[key])["total"] for key in said)
        assert float(rate) == pytest.approx(100 * errors / sum(map(len, said.values())), abs=0.01)

    history = json.loads((exp / "mono_bmmi/training.json").read_text())
    start, first, *_ = history["iterations"]
    assert start["dev_wer"] < 40
    assert first["dev_objective"] > start["dev_objective"]
    ml, boosted = ((exp / name / "final.mdl").read_bytes() for name in ("mono", "mono_bmmi"))
    assert (boosted == ml) == (history["best"] == 0), "only what helps is kept"
    assert "mono_bmmi" in (exp / "report.html").read_text()


def test_python_examples(tiny):
    assert run("python3", "-c", blocks("python.md", "python"), cwd=tiny).stdout == "['YES']\n"


def test_the_tools_page_has_every_tool_and_option():
    def names(text):  # not the layout, which changes with click's version
        return set(re.findall(r"^## \S+|^  --[\w-]+", text, re.MULTILINE))

    page = (ROOT / "docs/tools.md").read_text()
    assert names(run("dtlib", "--markdown").stdout) == names(page), "dtlib --markdown remakes it"


def test_the_example_of_a_step(tiny, tmp_path):
    (tmp_path / "lib").symlink_to(ROOT / "steps/lib")
    (tmp_path / "prune.sh").write_text(blocks("steps.md", "bash"))
    command = "bash", tmp_path / "prune.sh", "--beam=1", tiny / "exp/tri/decode", tmp_path / "out"
    run(*command)
    before, after = (load(folder / "lat.2.gz", LATTICE) for folder in command[-2:])
    assert list(after) == list(before)
    assert sum(len(x.word) for x in after.values()) < sum(len(x.word) for x in before.values())
    assert "already finished" in run(*command).stderr


every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@every_page
def test_links_and_steps_exist(page):
    text = page.read_text()
    scripts = re.findall(r"(?<![\w/])((?:steps|utils|egs)/[\w/]+\.(?:sh|py))", text)
    missing = [name for name in scripts if not (ROOT / name).exists()]
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", text):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            missing.append(f"{name}#{anchor}")
    assert set(missing) <= {"steps/prune.sh"}  # which the reader is to write


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\(docs/([\w-]+\.md)\)", (ROOT / "README.md").read_text())
    assert set(linked) == {page.name for page in ROOT.glob("docs/*.md")}


@every_page
def test_commands_have_their_programs_options_and_arguments(page):
    assert not list(faults(page.read_text()))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```sh\nbest-path --wards=a b c\n```", "--wards"),
        ("```sh\nark-copy a - |\n  best-path --words a b\n```", "arguments"),
        ("```sh\ncd x && steps/decode.sh --nj 2 \\\n  a {b,c} d # e\n```", "arguments"),
        ("```sh\nmy-an4/run.sh --corpse an4\n```", "--corpse"),
        ("```sh\nbest-paths a b\n```", "no such program"),
        ("Use `train_mmi.sh --boots 1`.", "--boots"),
        ("Use `--boots`.", "--boots"),
    ],
)
def test_a_wrong_command_is_seen(text, fault):
    (found,) = faults(text)
    assert fault in found
