"""One chart with linear axes, as inline SVG."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Literal

from controller.charts.page import Html

_WIDTH, _HEIGHT = 900, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 876, 24, 220
# After Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c8c8c", "#a89c00")

_Point = tuple[float, float]


@dataclass(frozen=True)
class Series:
    """Under "step" and "area", each y holds until the next x, so x may have one value more.

    A y that is not finite leaves a gap.
    """

    name: str
    x: Sequence[float]
    y: Sequence[float]
    style: Literal["line", "step", "area", "scatter"] = "line"

    @property
    def points(self) -> list[_Point]:
        if self.style in ("line", "scatter"):
            return list(zip(self.x, self.y, strict=True))
        ends = [*self.x[1:], *self.x[-1:]]
        spans = zip(self.x, ends, self.y, strict=False)
        return [(x, y) for start, end, y in spans for x in (start, end)]


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> str:
        share = (value - self.low) / (self.high - self.low)
        return f"{self.start + share * (self.end - self.start):.1f}"


def chart(
    title: str,
    series: Sequence[Series],
    *,
    x_label: str = "",
    y_label: str = "",
    x_ticks: Mapping[float, str] | None = None,
    from_zero: bool = True,
) -> Html:
    """`x_ticks` replaces the numbers on the x axis; `from_zero` puts 0 on the y axis."""
    points = [point for one in series for point in one.points if _is_finite(point)] or [(0, 0)]
    xs, ys = [x for x, _ in points], [y for _, y in points] + [0] * from_zero
    y_ticks = _ticks(min(ys), max(ys))
    x_ticks = x_ticks or _ticks(min(xs), max(xs))
    x_low, x_high = min(*xs, *x_ticks), max(*xs, *x_ticks)
    x = _Axis(x_low, x_high if x_high > x_low else x_low + 1, _LEFT, _RIGHT)
    y = _Axis(min(y_ticks), max(y_ticks), _BOTTOM, _TOP)
    coloured = [(one, _COLOURS[index % len(_COLOURS)]) for index, one in enumerate(series)]
    legend = (f'<span><i style="background:{c}"></i>{escape(s.name)}</span>' for s, c in coloured)
    lines = [
        f"<figure><figcaption>{escape(title)}</figcaption>",
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">',
        *_frame(x, y, x_ticks, y_ticks),
        f'<text x="{_RIGHT}" y="{_HEIGHT - 4}" text-anchor="end">{escape(x_label)}</text>',
        f'<text x="{_LEFT}" y="12">{escape(y_label)}</text>',
        *(mark for one, colour in coloured for mark in _marks(one, colour, x, y)),
        f'</svg><div class="legend">{"".join(legend)}</div></figure>',
    ]
    return Html("\n".join(lines))


def _is_finite(point: _Point) -> bool:
    return all(map(math.isfinite, point))


def _ticks(low: float, high: float) -> dict[float, str]:
    """About five round values that enclose a range."""
    if high - low <= 1e-9 * max(abs(high), 1):
        high = low + max(abs(low) / 10, 1)
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * k for k in (1, 2, 5, 10) if power * k * 6 >= high - low)
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    counts = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
    return {k * step: f"{k * step:,.{decimals}f}" for k in counts}


def _frame(
    x: _Axis, y: _Axis, x_ticks: Mapping[float, str], y_ticks: Mapping[float, str]
) -> Iterator[str]:
    for value, label in y_ticks.items():
        kind = "rule" if value else "zero"
        yield f'<path class="{kind}" d="M{_LEFT} {y(value)}H{_RIGHT}"/>'
        yield f'<text x="{_LEFT - 6}" y="{y(value)}" dy="4" text-anchor="end">{label}</text>'
    for value, label in x_ticks.items():
        yield f'<path class="rule" d="M{x(value)} {_TOP}V{_BOTTOM + 4}"/>'
        yield f'<text x="{x(value)}" y="{_BOTTOM + 18}" text-anchor="middle">{escape(label)}</text>'


def _marks(series: Series, colour: str, x: _Axis, y: _Axis) -> Iterator[str]:
    name = escape(series.name)
    for run in (list(run) for finite, run in groupby(series.points, _is_finite) if finite):
        if series.style == "scatter":
            for a, b in run:
                tip = f"<title>{name}: {a:g}, {b:g}</title>"
                yield f'<circle cx="{x(a)}" cy="{y(b)}" r="4" fill="{colour}">{tip}</circle>'
            continue
        path = "M" + " ".join(f"{x(a)},{y(b)}" for a, b in run)
        if series.style == "area":
            outline = f"{path}V{y(min(max(0, y.low), y.high))}H{x(run[0][0])}Z"
            yield f'<path d="{outline}" fill="{colour}" fill-opacity=".25"/>'
        stroke = f'fill="none" stroke="{colour}" stroke-width="1.8"'
        yield f'<path d="{path}" {stroke}><title>{name}</title></path>'
