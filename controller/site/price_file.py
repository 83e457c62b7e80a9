"""The tariff's file of market prices, read again whenever it changes."""

import threading
from pathlib import Path
from typing import Self

from controller.site.site import Site
from forecast.history import ReadOptions, read_history
from forecast.series import Series
from userinput import InputError, suggest

LOOK_EVERY_S = 5


def read_prices(path: Path, column: str | None, timezone: str) -> Series:
    prices = read_history(path, ReadOptions(timezone=timezone)).prices()
    if not prices:
        raise InputError(f"{path}: no column is a price. Name it with its unit, as price_per_kwh")
    if column is None and len(prices) == 1:
        return next(iter(prices.values()))
    if column not in prices:
        raise InputError(
            f"{path}: set column under [tariff.market] to one of its prices; "
            f"{suggest(column or '', prices)}"
        )
    return prices[column]


class PriceFile:
    """Reads from a thread. A file that goes bad shows in `problem`, and the last prices stay."""

    def __init__(self, site: Site) -> None:
        self.series: Series | None = None
        self.problem: str | None = None
        self._market = site.tariff.market
        self._timezone = site.location.timezone
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        if self._market and self._market.file:
            arguments = (self._market.file, self._market.column)
            threading.Thread(target=self._watch, args=arguments, name="prices", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()

    def _watch(self, path: Path, column: str | None) -> None:
        seen: object = "nothing"
        while not self._stopping.is_set():
            if (stamp := _stamp(path)) != seen:
                seen = stamp
                try:
                    self.series, self.problem = read_prices(path, column, self._timezone), None
                except InputError as error:
                    self.problem = str(error)
            self._stopping.wait(LOOK_EVERY_S)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ctime_ns, status.st_size
