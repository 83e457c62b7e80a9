"""Finding out what is on a bus. Nothing is ever written."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hw.inspection import Inspector
from hw.layout import Layout, Models
from hw.links import Link, LinkDown, NoAnswer, link_to
from hw.profiles import Profile
from hw.registers import Cell, Span
from hw.settings import BusSettings
from userinput import InputError

# Some devices ignore a function that they lack.
KNOCKS = (Span("holding", 0, 2), Span("input", 0, 2))
COMMON_UNITS = (*range(1, 17), 50, 71, 100, 126, 200, 227, 240, 246, 247, 248, 255)
"""Those that installers count up, and those that makers ship."""
BROADCAST = 0
QUICK_S, USUAL_S, PATIENT_S, LONGEST_S = 0.2, 0.6, 1.0, 5.0
REPLY_MARGIN = 3
"""A device that has answered is given this many times as long as that took."""


@dataclass(frozen=True)
class Found:
    bus: BusSettings
    unit: int
    profiles: tuple[str, ...] = ()
    """Those whose signature it has, the most specific first."""
    garbled: bool = False
    """Something answered, but unreadably: two devices with one id, or the wrong settings."""
    reply_s: float = 0
    """How long its first answer took."""


class Effort(NamedTuple):
    """What is spent on one unit id before it counts as absent."""

    timeouts_s: Sequence[float]
    """For each of the knocks that is tried."""
    connect_pause_s: float = 0


Efforts = Callable[[BusSettings, int], Effort]


def factory_settings(profiles: Iterable[Profile]) -> list[str]:
    """Such as "9600 8N1", the most common first."""
    every = [setting for profile in profiles for setting in profile.serial]
    return sorted(dict.fromkeys(every), key=every.count, reverse=True)


def usual_units(profiles: Iterable[Profile], bus: BusSettings) -> list[int]:
    units = {*COMMON_UNITS, *(unit for profile in profiles for unit in profile.units)}
    return sorted(units if bus.kind == "tcp" else units - {BROADCAST})


def fitting_efforts(profiles: Iterable[Profile], likely_settings: Sequence[str]) -> Efforts:
    """Patience where a device is likely, since most of a scan is spent waiting for nobody."""
    kinds = list(profiles)

    def effort(bus: BusSettings, unit: int) -> Effort:
        shipped = [profile for profile in kinds if unit in (profile.units or (1,))]
        if bus.kind != "serial":  # a gateway or a dongle adds its own line's time
            timeout_s = min(max([PATIENT_S, *(p.timeout_s for p in shipped)]), LONGEST_S)
            return Effort((timeout_s,) * 2, max((p.connect_pause_s for p in shipped), default=0))
        if any(bus.serial in profile.serial for profile in shipped):
            return Effort((PATIENT_S, QUICK_S))
        return Effort((USUAL_S, QUICK_S) if bus.serial in likely_settings else (QUICK_S,))

    return effort


def scan(
    buses: Iterable[BusSettings],
    units: Sequence[int],
    profiles: Mapping[str, Profile],
    on_try: Callable[[], None] = lambda: None,
    efforts: Efforts = lambda bus, unit: Effort((bus.timeout_s,) * 2),
) -> Iterator[Found]:
    """Tries each unit id with each of the settings for one port."""
    seen: set[tuple[int, int]] = set()  # many devices ignore parity, and would show twice
    for bus in buses:
        for unit in units:
            on_try()
            if (bus.baud, unit) in seen:
                continue
            effort = efforts(bus, unit)
            try:
                with contextlib.closing(link_to(bus, None, effort.connect_pause_s)) as link:
                    found = _meet(link, bus, unit, effort, profiles)
            except LinkDown as error:
                raise InputError(
                    f"{error}. Check the port, and stop the service if it is running"
                ) from error
            if found:
                seen |= set() if found.garbled else {(bus.baud, unit)}
                yield found


def _meet(
    link: Link, bus: BusSettings, unit: int, effort: Effort, profiles: Mapping[str, Profile]
) -> Found | None:
    stranger = _Stranger(link, unit, bus.timeout_s)
    for knock, timeout_s in zip(KNOCKS, effort.timeouts_s, strict=False):
        link.open()
        stranger.timeout_s, asked_at = timeout_s, time.monotonic()
        stranger.read(knock)
        if stranger.answered:
            reply_s = time.monotonic() - asked_at
            stranger.timeout_s = max(bus.timeout_s, REPLY_MARGIN * reply_s)
            return Found(bus, unit, stranger.likely(profiles, bus.gap_s != 0), reply_s=reply_s)
    garbled = any(isinstance(a, NoAnswer) and a.garbled for a in stranger.answers.values())
    return Found(bus, unit, garbled=True) if garbled else None


class _Stranger(Inspector):
    def read(self, span: Span) -> list[int] | None:
        new, words = span not in self.answers, super().read(span)
        if new and self.answered and isinstance(self.answers[span], NoAnswer):
            # Its pace is known, so it has ignored this address. The link would hold each further
            # request back for seconds in case of a late reply, and there are dozens to make.
            self.link.close()
        return words

    def likely(self, profiles: Mapping[str, Profile], pauses: bool) -> tuple[str, ...]:
        models, names = self.models(), []
        for name, profile in profiles.items():
            self.pause_s = profile.pause_s if pauses else 0
            if self._fits(profile, models):
                names.append(name)
        return tuple(sorted(names, key=lambda name: -len(profiles[name].signature)))

    def _fits(self, profile: Profile, models: Models) -> bool:
        layout = Layout(profile, models)
        for register in profile.signature:
            if (flag := layout.quantity(register)) is None:
                return False
            image: dict[Cell, int] = {}
            for span in flag.spans:
                image.update(zip(span.cells, self.read(span) or (), strict=False))
            if not flag.value(image):
                return False
        return bool(profile.signature)
