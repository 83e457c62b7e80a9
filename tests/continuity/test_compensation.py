import pytest

from controller.continuity.compensation import Compensation, compensation
from controller.continuity.indicators import Indicators
from controller.continuity.rules import Rules

TABLE_3 = Rules(dic_limit_min=1.86, fic_limit=1.28, dmic_limit_min=1.01, tusd=0.2, divisor_min=120)
MEAN_KW = (152.73, 47.65, 65.39)  # not published: fitted to the largest compensations of Table 6


@pytest.mark.parametrize(
    ("dic_hours", "fic", "dmic_hours", "largest", "tie_break"),
    [
        ((1.70, 0.75, 0.40), (3, 4, 3), (1.50, 0.30, 0.30), 469.95, 8.76),
        ((1.90, 0.85, 0.20), (2, 4, 3), (1.80, 0.35, 0.10), 503.30, 9.57),
        ((0.65, 0.15, 0.85), (5, 3, 9), (0.35, 0.05, 0.20), 230.65, 3.69),
    ],
)
def test_table_5_of_roesler_gives_table_6(dic_hours, fic, dmic_hours, largest, tie_break):
    owed = [
        compensation(TABLE_3, kw, Indicators(60 * dic, count, 60 * dmic))
        for kw, dic, count, dmic in zip(MEAN_KW, dic_hours, fic, dmic_hours, strict=True)
    ]
    paid = sum(group.paid for group in owed)
    assert paid == pytest.approx(largest, abs=0.02)
    assert sum(g.weighted(TABLE_3) for g in owed) - paid == pytest.approx(tie_break, abs=0.01)


@pytest.mark.parametrize(
    ("rule", "amounts"), [("prodist-2017", (40, 100, 0)), ("prodist-2022", (240, 300, 0))]
)
def test_the_2017_rule_pays_the_excess_and_the_2022_rule_the_whole(rule, amounts):
    limits = {"dic_limit_min": 100, "fic_limit": 4, "dmic_limit_min": 50}
    rules = Rules(rule=rule, kei=10, tusd=1, divisor_min=100, **limits)
    owed = compensation(rules, 20, Indicators(120, 6, 50))  # 2 a minute; DMIC is on its limit
    assert owed == Compensation(*amounts)
    assert owed.paid == amounts[1]


def test_kei_follows_the_rule_unless_it_is_given():
    assert Rules().kei == 15
    assert Rules(rule="prodist-2022").kei == 34
    assert Rules(rule="prodist-2022", kei=40).kei == 40
