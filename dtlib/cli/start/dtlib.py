"""List the tools."""

import ast
import sys
from pathlib import Path

import click

from dtlib import __version__
from dtlib.cli.kit.catalogue import ROOT, SUBJECTS, module_of, tools_of


def _summary(path: Path) -> str:
    return (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]


def _by_subject() -> dict[str, dict[str, str]]:
    """Under each subject's title, its tools' names and what they do."""
    return {
        _summary(ROOT / subject / "__init__.py").rstrip("."): {
            name: _summary(path) for name, path in tools_of(subject).items()
        }
        for subject in SUBJECTS
    }


def _help_of(name: str) -> str:
    from importlib import import_module

    module = import_module(module_of(name) or name)
    if not isinstance(module.main, click.Command):  # a runner, which starts without click
        import subprocess

        call = [sys.executable, "-c", f"from {module.__name__} import main; main()", "--help"]
        return subprocess.run(call, capture_output=True, text=True, check=True).stdout.rstrip()
    context = click.Context(module.main, info_name=name, terminal_width=100, show_default=True)
    return module.main.get_help(context)


def _manual_page() -> str:
    subjects = _by_subject()
    lines = ["# Tools", "", "Made by `dtlib --markdown > docs/tools.md`."]
    for title, tools in subjects.items():
        lines += ["", f"| {title} | |", "|---|---|"]
        lines += [f"| [{name}](#{name}) | {text} |" for name, text in tools.items()]
    names = [name for tools in subjects.values() for name in tools]
    lines += [f"\n## {name}\n\n```text\n{_help_of(name)}\n```" for name in names]
    return "\n".join(lines)


@click.command("dtlib")
@click.option("--markdown", is_flag=True, help="Print every tool's help, as a manual page.")
@click.version_option(__version__, prog_name="dtlib")
def main(markdown: bool) -> None:
    """List dtlib's tools by subject. Each explains itself, with an example, under --help.

    \b
    Example:
      dtlib | grep lattice
    """
    if markdown:
        click.echo(_manual_page())
        return
    subjects = _by_subject()
    width = max(len(name) for tools in subjects.values() for name in tools) + 2
    blocks = (
        "\n".join([f"{title}:", *(f"  {name:<{width}}{text}" for name, text in tools.items())])
        for title, tools in subjects.items()
    )
    click.echo("\n\n".join(blocks))
