import math
from xml.etree import ElementTree

import pytest

from controller.charts import Series, bullets, chart, figures, heading, page, paragraph, table


def drawn(*series, **options):
    return ElementTree.fromstring(chart("title", series, **options))


def line(figure):
    return [path.get("d") for path in figure.iter("path") if path.get("stroke")]


def test_a_step_holds_each_value_until_the_next_edge():
    # The plot runs from 64 to 876 across, and from 220 up to 24.
    figure = drawn(Series("s", [0, 5, 10], [0, 10], "step"))
    assert line(figure) == ["M64.0,220.0 470.0,220.0 470.0,24.0 876.0,24.0"]


def test_a_missing_value_leaves_a_gap():
    assert len(line(drawn(Series("s", range(5), [1, 2, math.nan, 2, 1])))) == 2


@pytest.mark.parametrize("y", [[], [0], [5e12] * 2, [-1e-7, 1e-7], [math.inf]])
@pytest.mark.parametrize("from_zero", [True, False])
def test_every_point_lands_inside_the_frame(y, from_zero):
    figure = drawn(Series("s", range(len(y)), y, "scatter"), from_zero=from_zero)
    heights = [float(circle.get("cy")) for circle in figure.iter("circle")]
    assert len(heights) == sum(map(math.isfinite, y))
    assert all(24 <= height <= 220 for height in heights)


def test_all_text_is_escaped():
    bad = '"><x>'
    series = [Series(bad, [0], [1], style) for style in ("area", "scatter")]
    blocks = [
        heading(bad),
        paragraph(bad),
        bullets([bad]),
        figures({bad: bad}),
        table([bad], [[bad]]),
    ]
    blocks.append(chart(bad, series, x_label=bad, y_label=bad, x_ticks={0: bad}))
    assert "<x>" not in page(bad, blocks)
