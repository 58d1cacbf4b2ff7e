"""The manual's commands run, and what it names exists."""

import re

import pytest

from support import AN4, ROOT, needs_shared, run

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("egs/*/RESULTS.md")]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def test_tutorial(tmp_path):
    result = run("bash", "-e", "-c", blocks("tutorial.md", "sh"), cwd=tmp_path)
    ml, boosted = map(float, re.findall(r"^[AB] %WER (\S+)", result.stdout, re.MULTILINE))
    assert max(ml, boosted) < 50
    assert "mono_bmmi" in (tmp_path / "my-digits/exp/report.html").read_text()


@needs_shared
def test_python_examples():
    assert run("python3", "-c", blocks("python.md", "python"), cwd=AN4).stdout == "['YES']\n"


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
