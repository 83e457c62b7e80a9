"""The cycle's accounts: the ledger of interruptions, the history, and the prices in force."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from controller.continuity.indicators import Indicators
from controller.control.clock import step_start
from controller.control.ledger import Interruption, Ledger
from controller.control.recorder import Record, Recorder, load_series, mean_kw
from controller.control.report import Saved
from controller.control.situation import Situation
from controller.site.site import Site
from forecast.series import Series

MINUTE = timedelta(minutes=1)


@dataclass(frozen=True)
class Entry:
    buy_price: float
    sell_price: float
    record: Record | None
    interruptions: tuple[Interruption, ...]


class Books:
    def __init__(self, site: Site, saved: Saved) -> None:
        self.indicators: dict[str, Indicators] = {}
        self.mean_kw: dict[str, float] = {}
        self._site = site
        self._ledger = Ledger(site.location.zone, saved.interruptions, saved.memory.last_seen)
        self._recorder = Recorder(site, saved.records)
        self._moved: list[Interruption] = []
        self._minute: datetime | None = None
        self._prices = {"buy_price": 0.0, "sell_price": 0.0}

    @property
    def interrupted(self) -> bool:
        return self._ledger.running

    def enter(self, now: Situation, seconds: float, market: Series | None) -> Entry:
        site, minute = self._site, step_start(now.at, MINUTE)
        interruptions, self._moved = (*self._moved, *self._ledger.update(now)), []
        record = self._recorder.update(now, seconds, self._prices)
        # Most cycles change none of what follows, and a Pi has little processor time to spare.
        if interruptions or self.interrupted or minute != self._minute:
            self.indicators = {g.name: self._ledger.indicators(g.name, now.at) for g in site.groups}
        if minute != self._minute:
            sent = now.overrides.market
            prices = site.tariff.prices(site.location.zone, minute, MINUTE, 1, sent, market)
            self._prices = {"buy_price": float(prices.buy[0]), "sell_price": float(prices.sell[0])}
        if record or not self.mean_kw:
            history = self.history(now.at)
            self.mean_kw = {
                g.name: mean_kw(history[load_series(g.name)], g.typical_kw) for g in site.groups
            }
        self._minute = minute
        return Entry(**self._prices, record=record, interruptions=interruptions)

    def history(self, at: datetime) -> dict[str, Series]:
        return self._recorder.history(at)

    def move(self, jump: timedelta) -> None:
        self._moved += self._ledger.move(jump)
