"""List the tools."""

import ast
from pathlib import Path

import click

from dtlib import __version__


def tool_summaries() -> dict[str, str]:
    """Each tool's name and what it does, read without importing it."""
    return {
        path.stem.replace("_", "-"): ast.get_docstring(ast.parse(path.read_bytes())) or ""
        for path in sorted(Path(__file__).parent.glob("[!_]*.py"))
    }


@click.command("dtlib")
@click.version_option(__version__, prog_name="dtlib")
def main() -> None:
    """List dtlib's tools. Each explains itself, with an example, under --help.

    \b
    Example:
      dtlib | grep lattice
    """
    summaries = tool_summaries()
    width = max(map(len, summaries)) + 2
    for name, summary in summaries.items():
        click.echo(f"{name:<{width}}{summary.splitlines()[0]}")
