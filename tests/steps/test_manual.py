"""The manual's commands run, and what it names exists."""

import json
import re

import kaldialign
import pytest

from dtlib.io.text import read_transcripts

from support import ROOT, run

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("egs/*/RESULTS.md")]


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_steps_exist(page):
    text = page.read_text()
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    scripts = re.findall(r"(?<![\w/])((?:steps|utils|egs)/[\w/]+\.(?:sh|py))", text)
    paths = [page.parent / link for link in links] + [ROOT / script for script in scripts]
    assert not [path for path in paths if not path.exists()]
