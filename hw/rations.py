"""Sparing stored registers. Whatever protects the site is never held back."""

import math

from hw.points import LIMITS, SIGNED_COMMANDS
from hw.profiles.commands import Command, Rationing

DAY_S = 86_400
BURST = 0.25
"""The share of a day's budget that can be spent at once. The rest comes in by the hour, so that
a busy morning does not leave the evening without control."""
RECOVERED = 0.1
"""Of the burst: a budget that was spent counts as such until this much has come in."""
DEADBANDS = {"kw": 0.2, "a": 1.0, "pct": 2.0}
SWITCHES = frozenset({"run"})


class Ration:
    """Of one command. Times are on the fleet's clock."""

    def __init__(self, name: str, command: Command) -> None:
        self._name, self._command = name, command
        self._rules = command.ration or Rationing()
        deadband = self._rules.deadband
        self.deadband = DEADBANDS.get(name.rpartition("_")[2], 0) if deadband is None else deadband
        self._credit = BURST * self._rules.per_day
        self._spent_at = -math.inf
        self._asked: float | None = None
        self._granted: float | None = None
        self.spent = False

    def grant(
        self, value: float | None, now: float, ceiling: float | None, lift_at_once: bool
    ) -> float | None:
        """The value to write, for now, when this one is asked for. No limit passes `ceiling`."""
        least = max(RECOVERED * BURST * self._rules.per_day, 1) if self.spent else 1
        self.spent = self._credit_at(now) < least
        if value is None and self._name in LIMITS and not lift_at_once:
            self._granted = self._lifted(now, ceiling)
        elif value != self._granted:
            self._granted = self._next(value, now)
        self._asked = value
        return self._granted

    def holds_back(self) -> bool:
        """Whether more will be granted in time."""
        return self._asked != self._granted and not self._within_deadband(self._asked)

    def ready(self, now: float) -> bool:
        return now - self._spent_at >= self._rules.interval_s and self._credit_at(now) >= 1

    def spend(self, now: float) -> None:
        """Writes that could not wait leave a debt, so that the day's total still keeps near."""
        self._credit = max(self._credit_at(now) - 1, -BURST * self._rules.per_day)
        self._spent_at = now

    def _lifted(self, now: float, ceiling: float | None) -> float | None:
        """Setting a limit never waits, so lifting it must, or the two could take turns for ever."""
        old = self._granted
        if old is None or self.ready(now) or not any(w.stored for w in self._command.release):
            return None
        return old if ceiling is None or self._wears(old, ceiling) else ceiling

    def _next(self, value: float | None, now: float) -> float | None:
        old = self._granted
        if value is None or self._name in SWITCHES or not self._wears(old, value):
            return value
        if self._name in SIGNED_COMMANDS and self.spent and not self._within_deadband(value):
            return None  # a stale power helps nobody, while self-consumption still meets a peak
        if old is None:
            return value if self._name in LIMITS or self.ready(now) else None
        if not value:
            return value
        if value * old < 0:
            return value if self.ready(now) else 0.0
        if abs(value) < abs(old):
            # A whole dead band at least, or a slow fall would be written step by step.
            size = min(abs(value), abs(old) - self.deadband)
            return math.copysign(max(size, self._command.least), value) + 0.0
        return value if self.ready(now) and not self._within_deadband(value) else old

    def _within_deadband(self, value: float | None) -> bool:
        """Of a value that is above the granted one, on the same side of zero."""
        old = self._granted
        if value is None or old is None or value * old < 0 or not self._wears(old, value):
            return False
        return 0 < abs(value) - abs(old) < self.deadband - 1e-9

    def _wears(self, old: float | None, new: float) -> bool:
        before = [(w.at, w.raw) for w in self._command.writes_for(old) if w.stored]
        stored = [write for write in self._command.writes_for(new) if write.stored]
        return any(w.takes_value or (w.at, w.raw) not in before for w in stored)

    def _credit_at(self, now: float) -> float:
        per_day = self._rules.per_day
        return min(
            self._credit + (1 - BURST) * per_day * (now - self._spent_at) / DAY_S, BURST * per_day
        )
