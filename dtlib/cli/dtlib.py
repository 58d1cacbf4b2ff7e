"""List the tools."""

import ast
import sys
from pathlib import Path

import click

from dtlib import __version__


def tool_summaries() -> dict[str, str]:
    """Each tool's name and what it does, read without importing it."""
    return {
        path.stem.replace("_", "-"): ast.get_docstring(ast.parse(path.read_bytes())) or ""
        for path in sorted(Path(__file__).parent.glob("[!_]*.py"))
    }


def _help_of(name: str) -> str:
    from importlib import import_module

    module = import_module(f"dtlib.cli.{name.replace('-', '_')}")
    if not isinstance(module.main, click.Command):  # a runner, which starts without click
        import subprocess

        call = [sys.executable, "-c", f"from {module.__name__} import main; main()", "--help"]
        return subprocess.run(call, capture_output=True, text=True, check=True).stdout.rstrip()
    context = click.Context(module.main, info_name=name, terminal_width=100, show_default=True)
    return module.main.get_help(context)


def _manual_page() -> str:
    summaries = tool_summaries()
    lines = [
        "# Tools",
        "",
        "Made by `dtlib --markdown > docs/tools.md`.",
        "",
        "| tool | |",
        "|---|---|",
    ]
    lines += [f"| [{name}](#{name}) | {text.splitlines()[0]} |" for name, text in summaries.items()]
    lines += [f"\n## {name}\n\n```text\n{_help_of(name)}\n```" for name in summaries]
    return "\n".join(lines)


@click.command("dtlib")
@click.option("--markdown", is_flag=True, help="Print every tool's help, as a manual page.")
@click.version_option(__version__, prog_name="dtlib")
def main(markdown: bool) -> None:
    """List dtlib's tools. Each explains itself, with an example, under --help.

    \b
    Example:
      dtlib | grep lattice
    """
    if markdown:
        click.echo(_manual_page())
        return
    summaries = tool_summaries()
    width = max(map(len, summaries)) + 2
    for name, summary in summaries.items():
        click.echo(f"{name:<{width}}{summary.splitlines()[0]}")
