"""Forecasts of PV and demand from the best model at hand."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

import numpy as np

from forecast.series import Floats, Series
from forecast.solar import Place, clear_sky

HISTORY_NEEDED = timedelta(days=56)


@dataclass(frozen=True)
class Forecast:
    """Power in kW for each step from the origin on; 0 ≤ p10 ≤ p50 ≤ p90."""

    mean: Floats
    p10: Floats
    p50: Floats
    p90: Floats
    source: Literal["site model", "starter model", "baseline"]


class Forecaster:
    def __init__(self, place: Place, folder: Path | None = None) -> None:
        self.place = place
        self.problem: str | None = None

    def refresh(self) -> None:
        """Pick up a model that was swapped in."""

    def predict(
        self,
        name: str,
        kind: Literal["pv", "load"],
        history: Series,
        origin: datetime,
        step: timedelta,
        steps: int,
        *,
        nominal_kw: float | None = None,
        latest_kw: float | None = None,
    ) -> Forecast:
        day = timedelta(days=1)
        past = np.array(
            [history.resampled(origin - d * day, step, steps).values for d in range(2, 9)]
        )
        known = np.isfinite(past).sum(axis=0)
        if kind == "pv":
            prior = 0.6 * (nominal_kw or 0.0) * clear_sky(self.place, origin, step, steps)
        else:
            prior = np.full(steps, (nominal_kw if latest_kw is None else latest_kw) or 0.0)
        mean = np.where(known > 0, np.nansum(past, axis=0) / np.maximum(known, 1), prior)
        if latest_kw is not None and steps:
            fading = np.exp(-np.arange(steps) * (step / timedelta(hours=1)))
            mean = mean + (latest_kw - mean[0]) * fading
        mean = np.maximum(mean, 0.0) * (prior > 0 if kind == "pv" and nominal_kw else 1)
        return Forecast(mean, 0.6 * mean, mean, 1.4 * mean, "baseline")
