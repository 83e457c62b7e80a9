import re
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from controller.continuity.indicators import Indicators
from controller.web.journal import Journal
from controller.web.metrics import exposition


def parsed(text):
    """By name without the prefix, and then the values of any labels but the site's."""
    families = list(text_string_to_metric_families(text))
    assert all(f.documentation and f.type in ("gauge", "counter") for f in families)
    assert len({family.name for family in families}) == len(families)
    return {
        (
            s.name.removeprefix("gridwarden_"),
            *(v for k, v in s.labels.items() if k != "site"),
        ): s.value
        for family in families
        for s in family.samples
    }


def test_values_are_in_base_units(serve, night):
    site, reports = night
    last = reports[-1]
    last = replace(
        last,
        now=replace(last.now, snapshot=replace(last.now.snapshot, energy_kwh=50, grid_kw=-1.5)),
        indicators={**last.indicators, "shop": Indicators(dic_min=769.6, fic=2, dmic_min=300)},
        mean_kw={**last.mean_kw, "shop": 7.3},
    )
    served = serve(site, *reports[:-1], last)
    served.seconds = 2.5
    answer = served.ask("/metrics")
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    expected = {
        ("report_age_seconds",): 2.5,
        ("cycles_total",): 36,
        ("plans_total",): sum(bool(report.attempt) for report in reports),
        ("solve_budget_seconds",): 30,
        ("rung", "optimal"): 1,
        ("rung", "rules"): 0,
        ("grid_power_watts",): -1500,
        ("battery_energy_joules",): 180e6,
        ("battery_charge_ratio",): 0.25,
        ("group_power_watts", "workshop"): 8000,
        ("group_dic_seconds", "shop"): 46_176,
        ("group_compensation", "shop"): 15,  # 100 min over the limit × 15 × 60 × 7.3 / 43 800
        ("charger_plugged", "bay 1"): 1,
        ("charger_plugged", "bay 2"): 0,
        ("price_per_kwh", "buy"): 0.55,
    }
    found = parsed(answer.text)
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_what_is_unknown_is_left_out(night):
    site, reports = night
    now = reports[-1].now
    blind = replace(now, snapshot=replace(now.snapshot, grid_kw=None, energy_kwh=None))
    found = parsed(exposition(site, Journal(replace(reports[-1], now=blind), 0), 0))
    assert ("pv_power_watts",) in found
    assert not {("grid_power_watts",), ("load_power_watts",), ("battery_charge_ratio",)} & {*found}


@settings(max_examples=40)
@given(st.text('aé"\\n\n{},=#<+/ ', min_size=1))
def test_any_name_comes_back_from_the_parser(night, name):
    site, reports = night
    journal = Journal(replace(reports[-1], alarms={name: "Wrong."}), 0)
    text = exposition(site.model_copy(update={"name": name}), journal, 0)
    alarm = next(f for f in text_string_to_metric_families(text) if f.name == "gridwarden_alarm")
    assert alarm.samples[0].labels == {"site": name, "alarm": name}


def test_the_manual_lists_every_metric(serve, night):
    manual = (Path(__file__).parents[2] / "docs" / "status-page.md").read_text("utf-8")
    names = {key[0] for key in parsed(serve(night[0], *night[1]).ask("/metrics").text)}
    assert names - set(re.findall(r"`(\w+)`", manual)) == set()
