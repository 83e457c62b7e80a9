"""The blocks of a page. Each escapes the text that it is given."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NewType

Html = NewType("Html", str)
"""Markup in which all text has been escaped."""

_STYLE = """
:root { color-scheme: light dark; --rule: #8884; --faint: #777 }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem;
  overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2, figcaption { font-size: 1.05rem; font-weight: 600 }
h2 { margin-top: 2rem } figure { margin: 2rem 0 }
svg { width: 100%; height: auto } svg text { font-size: 12px; fill: var(--faint) }
svg .rule { stroke: var(--rule) } svg .zero { stroke: var(--faint) }
.legend { display: flex; flex-wrap: wrap; gap: 0 1.2rem; font-size: .9rem }
.legend i { display: inline-block; width: .8em; height: .8em; margin-right: .4em }
dl { display: flex; flex-wrap: wrap; gap: .5rem 2.5rem }
dt { color: var(--faint); font-size: .9rem } dd { margin: 0; font-size: 1.25rem }
.scroll { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid var(--rule) }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
"""


def page(title: str, blocks: Iterable[Html]) -> str:
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head>",
            f"<body><h1>{escape(title)}</h1>",
            *blocks,
            "</body></html>\n",
        ]
    )


def heading(text: str) -> Html:
    return Html(f"<h2>{escape(text)}</h2>")


def paragraph(text: str) -> Html:
    return Html(f"<p>{escape(text)}</p>")


def bullets(items: Iterable[str]) -> Html:
    return Html(f"<ul>{_each('li', items)}</ul>")


def figures(values: Mapping[str, str]) -> Html:
    """A row of headline values, each under its label."""
    items = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in values.items())
    return Html(f"<dl>{''.join(items)}</dl>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    body = "\n".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
    return Html(f'<div class="scroll"><table><tr>{_each("th", header)}</tr>\n{body}</table></div>')


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
