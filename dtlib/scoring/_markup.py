"""HTML in which every string is escaped unless it was made here."""

from collections.abc import Iterable
from html import escape

__all__ = ["STYLE", "Html", "fold", "join", "table", "tag"]

STYLE = """
:root { color-scheme: light dark; --paper: #fff; --ink: #1c2026; --soft: #5c6570; --rule: #dde1e6;
  --tint: #f1f5f9; --link: #1a62a0; --good: #17703a; --bad: #b3261e; --warn: #8a5200; }
@media (prefers-color-scheme: dark) {
  :root { --paper: #141414; --ink: #e4e6e9; --soft: #a0a8b2; --rule: #363a40;
    --tint: #20252b; --link: #7db8ee; --good: #6fd394; --bad: #ff9088; --warn: #f0b65a; }
  img { filter: invert(0.92) hue-rotate(180deg); }
}
@media print { img { filter: none; } nav { display: none; } }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 0 auto;
  padding: 1.5rem 1rem 3rem; background: var(--paper);
  color: var(--ink); overflow-wrap: break-word; }
h1 { font-size: 1.7rem; margin: 0 0 0.4rem; }
h2 { font-size: 1.25rem; margin: 2.2rem 0 0.3rem; padding-top: 1rem;
  border-top: 1px solid var(--rule); }
h3, summary { font-size: 1rem; font-weight: 600; margin: 1rem 0 0.3rem; }
p { margin: 0.5rem 0; }
summary { cursor: pointer; }
a { color: var(--link); }
nav, .row { display: flex; flex-wrap: wrap; gap: 0.2rem 1.5rem; align-items: flex-start; }
.row > * { min-width: 0; }
img { max-width: 100%; height: auto; margin-top: 0.8rem; }
.scroll { overflow-x: auto; margin: 0.6rem 0; /* a shadow shows while more lies to the right */
  background: linear-gradient(var(--paper), var(--paper)) right / 14px 100% no-repeat local,
    linear-gradient(to left, #8888, transparent) right / 12px 100% no-repeat; }
@media (max-width: 30rem) { .scroll table { font-size: 0.82rem; } .scroll :is(th, td) {
  padding: 0.25rem 0.35rem; } }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 0.93rem; }
th, td { padding: 0.3rem 0.6rem; text-align: right; border-bottom: 1px solid var(--rule); }
td { white-space: nowrap; }
th { color: var(--soft); font-weight: 600; vertical-align: bottom; }
tr > :first-child, .prose td, .prose th { text-align: left; }
.prose td { vertical-align: top; }
.prose td + td { white-space: normal; }
tbody tr:hover { background: var(--tint); }
.note, footer { color: var(--soft); font-size: 0.9rem; }
footer { margin-top: 2.5rem; }
.good { color: var(--good); font-weight: 600; }
.bad { color: var(--bad); font-weight: 600; }
del { color: var(--bad); }
ins { color: var(--link); font-weight: 600; }
.flag { color: var(--warn); }
.verdict, .warning { padding: 0.5rem 0.8rem; background: var(--tint);
  border-left: 3px solid var(--link); }
.warning { border-color: var(--warn); }
"""


class Html(str):
    """Markup, as opposed to text."""


def join(*parts: object) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(str(p)) for p in parts))


def tag(name: str, *content: object, **attributes: object) -> Html:
    """`name` may carry a class, as in "p.note"."""
    name, _, kind = name.partition(".")
    pairs = {"class": kind, **attributes} if kind else attributes
    start = name + "".join(f' {key}="{escape(str(value))}"' for key, value in pairs.items())
    return Html(f"<{start}>" + ("" if name == "img" else f"{join(*content)}</{name}>"))


def table(head: Iterable[object], rows: Iterable[Iterable[object]], kind: str = "") -> Html:
    top = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in head)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div.scroll", tag(f"table.{kind}", top, body))


def fold(title: str, *content: object, shown: bool = False) -> Html:
    return tag("details", tag("summary", title), *content, **({"open": ""} if shown else {}))
