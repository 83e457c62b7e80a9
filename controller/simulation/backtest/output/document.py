"""A backtest as JSON."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from controller.simulation.backtest.accounts import Figures
from controller.simulation.backtest.output.tables import currency
from controller.simulation.backtest.periods import STEP_HOURS
from controller.simulation.backtest.runs import Backtest, Comparison, Outcome

VERSION = 1


def as_json(backtest: Backtest) -> str:
    case = backtest.outcomes[0].case
    document = {
        "version": VERSION,
        "site": case.site.name,
        "currency": currency(backtest),
        "tick_s": case.tick.total_seconds(),
        "cars": "told" if case.cars_told else "defaults",
        "notes": backtest.notes,
        "total": _comparison(backtest.total),
        "periods": [_period(outcome) for outcome in backtest.outcomes],
    }
    return json.dumps(_tidy(document), allow_nan=False)


def _period(outcome: Outcome) -> dict[str, Any]:
    case, period = outcome.case, outcome.case.period
    return {
        "start": period.start.astimezone(period.zone).isoformat(),
        "end": period.end.astimezone(period.zone).isoformat(),
        "missed_price_per_kwh": case.missed_price,
        "start_kwh": case.start_kwh,
        **_comparison(outcome.figures),
        "series": {
            "step_minutes": 60 * STEP_HOURS,
            "buy_price": case.prices.buy[: period.steps],
            "sell_price": case.prices.sell[: period.steps],
            **asdict(outcome.traces),
        },
    }


def _comparison(figures: Comparison) -> dict[str, Any]:
    return {
        "saving": figures.saving,
        "possible_saving": figures.possible_saving,
        "share": figures.share,
        **{run: _figures(of_run) for run, of_run in vars(figures).items()},
    }


def _figures(figures: Figures) -> dict[str, Any]:
    document = {"cost": figures.cost, **asdict(figures), "plans": len(figures.solves_s)}
    times_s = document.pop("solves_s")
    spread = np.percentile(times_s, [50, 95, 100]).tolist() if times_s else [None] * 3
    keys = "solve_median_s", "solve_p95_s", "solve_max_s"
    return document | dict(zip(keys, spread, strict=True))


def _tidy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_tidy(item) for item in value]
    return round(float(value), 5) + 0.0 if isinstance(value, float) else value
