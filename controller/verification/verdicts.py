"""What a check can come to, and how differences of noisy readings are judged."""

import math
import statistics
from collections.abc import Sequence
from typing import Literal, NamedTuple

Outcome = Literal["ok", "WARN", "SKIP", "UNSURE", "FAIL"]
Result = tuple[Outcome, str]

TOLERANCE = 0.3
"""Of the expected change. It leaves room for losses, and none for a wrong scale."""
LEAST_ROUNDS, MOST_ROUNDS = 3, 10
STUDENT_T = {2: 6.96, 3: 4.54, 4: 3.75, 5: 3.36, 6: 3.14, 7: 3.0}
"""By degrees of freedom, for an interval of 98 %."""
TRIMMED_FROM = 6
"""With so many rounds the two extremes are set aside, since a kettle may have made them."""


class Verdict(NamedTuple):
    outcome: Outcome
    subject: str
    detail: str


class Stopped(Exception):
    """A check cannot go on. What it has changed is still restored."""

    def __init__(self, outcome: Outcome, detail: str) -> None:
        super().__init__(detail)
        self.outcome, self.detail = outcome, detail


class Estimate(NamedTuple):
    kw: float
    margin_kw: float

    def __str__(self) -> str:
        return f"{self.kw:+.2f} ± {self.margin_kw:.2f} kW"


def estimate(differences_kw: Sequence[float], noise_kw: float) -> Estimate:
    """`noise_kw` is the least that one of them scatters, lest a few agree by luck."""
    ordered = sorted(differences_kw)
    kept = ordered[1:-1] if len(ordered) >= TRIMMED_FROM else ordered
    winsorised = [min(max(kw, kept[0]), kept[-1]) for kw in ordered]
    scatter_kw = max(statistics.stdev(winsorised), noise_kw)
    error_kw = scatter_kw * math.sqrt((len(ordered) - 1) / (len(kept) * (len(kept) - 1)))
    return Estimate(statistics.fmean(kept), STUDENT_T[len(kept) - 1] * error_kw)


Response = Literal["right", "reversed", "none", "too large", "too small"]


def response(seen: Estimate, expected_kw: float) -> Response | None:
    """None while the noise leaves it open."""
    ratio, margin = seen.kw / expected_kw, seen.margin_kw / abs(expected_kw)
    low, high = ratio - margin, ratio + margin
    # The interval need only rule out the mistakes that happen: a half, a double, and worse.
    if abs(ratio - 1) <= TOLERANCE and low > 0.5 and high < 2:
        return "right"
    if high < -TOLERANCE:
        return "reversed"
    if low > 1 + TOLERANCE:
        return "too large"
    if high < 1 - TOLERANCE:
        return "too small" if low > 0 and ratio > 0.05 else "none"
    return None
