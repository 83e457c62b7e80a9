"""Finding out what is on a bus. Nothing is ever written."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from hw.layout import Layout, Models
from hw.links import Link, LinkDown, NoAnswer, Postponed, Refused, link_to
from hw.profiles import Profile
from hw.registers import Cell, Span
from hw.settings import BusSettings
from hw.sunspec import Discovery
from userinput import InputError

# A refusal shows a device as well as an answer does. Some ignore a function that they lack.
KNOCKS = (Span("holding", 0, 2), Span("input", 0, 2))


@dataclass(frozen=True)
class Found:
    bus: BusSettings
    unit: int
    profiles: tuple[str, ...] = ()
    """Those whose signature it has, the most specific first."""
    garbled: bool = False
    """Something answered, but unreadably: two devices with one id, or the wrong settings."""


def factory_settings(profiles: Iterable[Profile]) -> list[str]:
    """Such as "9600 8N1", the most common first."""
    every = [setting for profile in profiles for setting in profile.serial]
    return sorted(dict.fromkeys(every), key=every.count, reverse=True)


def scan(
    buses: Iterable[BusSettings],
    units: Sequence[int],
    profiles: Mapping[str, Profile],
    on_try: Callable[[], None] = lambda: None,
) -> Iterator[Found]:
    """Tries each unit id with each of the settings for one port."""
    seen: set[tuple[int, int]] = set()  # many devices ignore parity, and would show twice
    for bus in buses:
        with contextlib.closing(link_to(bus)) as link:
            for unit in units:
                on_try()
                if (bus.baud, unit) in seen:
                    continue
                try:
                    found = _Stranger(link, bus, unit).meet(profiles)
                except LinkDown as error:
                    raise InputError(
                        f"{error}. Check the port, and stop the service if it is running"
                    ) from error
                if found:
                    seen |= set() if found.garbled else {(bus.baud, unit)}
                    yield found


class _Stranger:
    def __init__(self, link: Link, bus: BusSettings, unit: int) -> None:
        self._link, self._bus, self._unit = link, bus, unit
        self._answers: dict[Span, list[int] | None] = {}
        self._answered = self._garbled = False

    def meet(self, profiles: Mapping[str, Profile]) -> Found | None:
        for knock in KNOCKS:
            if not self._answered:
                self._read(knock)
        if not self._answered:
            return Found(self._bus, self._unit, garbled=True) if self._garbled else None
        discovery = Discovery()
        while not discovery.done:
            discovery.take(self._read(discovery.request))
        likely = [name for name, p in profiles.items() if self._fits(p, discovery.models)]
        likely.sort(key=lambda name: -len(profiles[name].signature))
        return Found(self._bus, self._unit, tuple(likely))

    def _fits(self, profile: Profile, models: Models) -> bool:
        layout = Layout(profile, models)
        for register in profile.signature:
            if (flag := layout.quantity(register)) is None:
                return False
            image: dict[Cell, int] = {}
            for span in flag.spans:
                image.update(zip(span.cells, self._read(span) or (), strict=False))
            if not flag.value(image):
                return False
        return bool(profile.signature)

    def _read(self, span: Span) -> list[int] | None:
        while span not in self._answers:
            try:
                self._answers[span] = self._link.read(self._unit, span, self._bus.timeout_s)
                self._answered = True
            except Refused:
                self._answers[span], self._answered = None, True
            except NoAnswer as error:
                self._answers[span] = None
                self._garbled |= error.garbled
            except Postponed:
                time.sleep(self._bus.timeout_s)
        return self._answers[span]
