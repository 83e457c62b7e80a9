"""A study's findings, said once and shown as plain text or as a web page."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import rich.console
import rich.table
import rich.text

from controller import charts


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Section:
    title: str
    tables: Sequence[Table]
    notes: Sequence[str] = ()
    headline: dict[str, str] | None = None
    plots: Sequence[charts.Html] = ()


def as_text(sections: Sequence[Section]) -> str:
    blocks = []
    for section in sections:
        headline = [f"{name}: {value}" for name, value in (section.headline or {}).items()]
        blocks += [_lines([section.title, *headline]), *map(_aligned, section.tables)]
        blocks.append(_lines(section.notes))
    return "\n\n".join(filter(None, blocks))


def as_html(sections: Sequence[Section]) -> str:
    """The first section's title is the page's."""
    blocks = []
    for section in sections:
        blocks += [charts.heading(section.title)] if section is not sections[0] else []
        blocks += [charts.figures(section.headline)] if section.headline else []
        blocks += [*section.plots, *(charts.table(t.header, t.rows) for t in section.tables)]
        blocks += [charts.bullets(section.notes)] if section.notes else []
    return charts.page(sections[0].title, blocks)


def number(value: float, decimals: int = 0) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _lines(texts: Sequence[str]) -> str:
    return "\n".join(map(_harmless, texts))


def _aligned(table: Table) -> str:
    grid = rich.table.Table.grid(padding=(0, 2))
    for index in range(len(table.header)):
        grid.add_column(justify="right" if index else "left")
    for row in (table.header, *table.rows):
        grid.add_row(*(rich.text.Text(_harmless(cell)) for cell in row))
    text = io.StringIO()
    rich.console.Console(file=text, width=10_000, color_system=None).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _harmless(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in text)
