import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.continuity.indicators import (
    Collective,
    Indicators,
    collective,
    indicators_after,
    indicators_of,
)

MONTH = 30 * 86_400


@pytest.mark.parametrize(
    ("pattern", "dark_for_min", "expected"),
    [
        ("....", None, Indicators(10, 1, 6)),
        ("#.###.", None, Indicators(22, 3, 9)),
        ("..##", None, Indicators(16, 1, 6)),  # not counted until supply returns
        ("##.", 4, Indicators(16, 2, 10)),
        (".#", 0, Indicators(13, 2, 6)),
    ],
)
def test_indicators_after_a_pattern(pattern, dark_for_min, expected):
    shed = [mark == "#" for mark in pattern]
    assert indicators_after(Indicators(10, 1, 6), shed, 3, dark_for_min) == expected


@pytest.mark.parametrize(
    ("interruptions", "expected"),
    [
        ([], Indicators()),
        ([(100, 279)], Indicators()),
        ([(100, 280)], Indicators(3, 1, 3)),
        ([(100, 200), (200, 340)], Indicators(4, 1, 4)),
        ([(0, 600), (300, 420)], Indicators(10, 1, 10)),
        ([(9_400, None)], Indicators(10, 0, 10)),
        ([(9_900, None)], Indicators()),
        ([(20_000, None)], Indicators()),  # the clock has stepped back
    ],
)
def test_measured_interruptions(interruptions, expected):
    assert indicators_of(interruptions, 0, MONTH, now=10_000) == expected


def test_three_minutes_count_despite_float_error():
    began = 2**31 - 0.1
    assert indicators_of([(began, began + 180)], 0, 2**32, 2**32).fic == 1


def test_an_interruption_across_the_month_end_is_judged_whole_and_then_split():
    across = [(MONTH - 60, MONTH + 120)]
    assert indicators_of(across, 0, MONTH, 2 * MONTH) == Indicators(1, 0, 1)
    assert indicators_of(across, MONTH, 2 * MONTH, 2 * MONTH) == Indicators(2, 1, 2)


@given(st.lists(st.booleans(), max_size=30), st.integers(0, 30))
def test_the_ledger_agrees_with_the_plan_wherever_a_period_ends(shed, edge):
    end = 180 * len(shed)
    measured = [(180 * t, 180 * (t + 1)) for t, is_shed in enumerate(shed) if is_shed]
    planned = indicators_after(Indicators(), [*shed, False], 3)
    assert indicators_of(measured, 0, end, end) == planned
    first, second = (indicators_of(measured, *p, end) for p in ((0, 180 * edge), (180 * edge, 1e9)))
    assert (first.dic_min + second.dic_min, first.fic + second.fic) == (
        planned.dic_min,
        planned.fic,
    )


def test_dec_and_fec_are_means_over_consumers():
    assert collective([(Indicators(60, 4), 1), (Indicators(20, 0), 3)]) == Collective(30, 1)
    assert collective([]) == Collective(0, 0)
