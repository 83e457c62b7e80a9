"""All of a site's devices behind one interface that never makes its caller wait."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

from hw.bus import Awaited, Bus
from hw.device import Device
from hw.found_file import FoundFile
from hw.profiles import Profile
from hw.readings import DeviceState
from hw.schedule import Job, Rank, is_write
from hw.settings import BusSettings, DeviceSettings
from userinput import InputError, suggest

STOP_S = 1.5


class Fleet:
    """Reads each device every `poll_s` real seconds, or with None only on `sync`.

    Timeouts and pauses on the wire are in real time. Stamps, keep-alives and back-off follow
    `monotonic`. `on_urgent_change` is called on a bus's thread and must return at once.
    What was found on the devices is kept in `state_dir`; without one, only while it runs.
    """

    def __init__(
        self,
        buses: Sequence[BusSettings],
        devices: Sequence[DeviceSettings],
        profiles: Mapping[str, Profile],
        *,
        monotonic: Callable[[], float] = time.monotonic,
        read_only: bool = False,
        poll_s: float | None = 1.0,
        on_urgent_change: Callable[[], None] | None = None,
        state_dir: Path | None = None,
    ) -> None:
        check_references(buses, devices, profiles)
        self.on_urgent_change = on_urgent_change
        self._read_only = read_only
        self._profiles = {device.name: profiles[device.profile] for device in devices}
        self._commanded: dict[str, dict[str, float | None]] = {d.name: {} for d in devices}
        self._file = FoundFile(state_dir, read_only)
        self._devices: dict[str, tuple[list[Device], Bus]] = {}
        """Each at its own unit id, and then at any others that its profile names."""
        self._buses: list[Bus] = []
        for settings in buses:
            parts = {
                device.name: [
                    Device(part, profile, settings, monotonic, poll_s, self._file)
                    for part, profile in parts_of(device, profiles[device.profile])
                ]
                for device in devices
                if device.bus == settings.name
            }
            if members := [part for own in parts.values() for part in own]:
                bus = Bus(settings, members, self._urgent_change, polling=poll_s is not None)
                self._buses.append(bus)
                self._devices.update({name: (own, bus) for name, own in parts.items()})

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Raises InputError if another program holds one of the serial ports."""
        try:
            for bus in self._buses:
                bus.claim()
        except InputError:
            self.stop()
            raise
        for bus in self._buses:
            bus.start()

    def stop(self) -> None:
        """Leaves the devices as they are. Call `flush` first to finish pending writes."""
        deadline = time.monotonic() + STOP_S
        for bus in self._buses:
            bus.stop()
        for bus in self._buses:
            bus.join(max(deadline - time.monotonic(), 0))
        for parts, bus in self._devices.values():
            if not bus.thread.is_alive():
                parts[0].close()
        self._file.wait(STOP_S)

    @property
    def problem(self) -> str | None:
        """Why what was found on the devices is not being saved."""
        return self._file.problem

    @property
    def threads(self) -> list[threading.Thread]:
        return [bus.thread for bus in self._buses]

    def revive(self) -> None:
        """Gives each bus whose thread has died a new one. Commands that were given still stand."""
        for bus in self._buses:
            bus.revive()

    def states(self) -> Mapping[str, DeviceState]:
        return {name: _joined(parts) for name, (parts, _) in self._devices.items()}

    def command(self, device: str, values: Mapping[str, float | None]) -> None:
        """States what the device should be doing. Commands that are left out stay as they were."""
        for name, value in values.items():
            if name not in self._profiles[device].commands:
                raise ValueError(f"{device} has no command {name}")
            if value is not None and not math.isfinite(value):
                raise ValueError(f"{device}: {name} cannot be {value}")
        known = self._commanded[device]
        if not self._read_only and not values.items() <= known.items():
            known.update(values)
            parts, bus = self._devices[device]
            bus.post(partial(parts[0].command, dict(values)))

    def make_final(self) -> None:
        """After the last commands before a stop: none is rationed, and limits lose their timer."""
        for parts, bus in self._devices.values():
            bus.post(parts[0].make_final)

    def set_islanded(self, islanded: bool) -> None:
        """In an outage a limit is lifted at once, whatever that does to a stored register."""
        for parts, bus in self._devices.values():
            bus.post(partial(parts[0].set_islanded, islanded))

    def prioritise(self, device: str, point: str) -> None:
        """Reads this point several times a second, ahead of all but relay writes."""
        parts, bus = self._devices[device]
        part = next((part for part in parts if point in part.profile.points), parts[0])
        bus.post(partial(part.prioritise, point))

    def pace(self, device: str, periods_s: Mapping[str, float]) -> None:
        """How often each point is needed, in place of `poll_s`, when the line is short of time."""
        if not all(period_s > 0 for period_s in periods_s.values()):
            raise ValueError(f"{device}: a period must be above 0")
        parts, bus = self._devices[device]
        for part in parts:
            bus.post(partial(part.pace, dict(periods_s)))

    def expect_back(self) -> None:
        """A supply has returned, so for a while the devices that are offline are tried often."""
        for parts, bus in self._devices.values():
            for part in parts:
                bus.post(part.expect_back)

    def use_only(self, device: str, points: Iterable[str]) -> None:
        """Reads only these points, the prioritised ones, and what the commands need."""
        (parts, bus), only = self._devices[device], frozenset(points)
        for part in parts:
            bus.post(partial(part.use_only, only))

    def flush(self, timeout_s: float) -> bool:
        """Waits until each write is read back or has failed, as `states` then tells.

        False if the time ran out.
        """
        return self._wait(timeout_s, is_write)

    def read_back(self, timeout_s: float) -> bool:
        """As `flush`, but each setpoint that can be read is looked at anew."""
        for parts, bus in self._devices.values():
            bus.post(parts[0].read_back)
        return self.flush(timeout_s)

    def sync(self, timeout_s: float) -> bool:
        """As `flush`, and then until every device that answers has been read in full."""
        return self._wait(timeout_s, _is_write_or_sweep, sweep=True)

    def catch_up(self, timeout_s: float) -> bool:
        """Waits on for a `sync` that ran out of time, but not for a device that has failed."""
        return self._wait(timeout_s, lambda job: _is_write_or_sweep(job) and not job.retry_of)

    def _wait(self, timeout_s: float, awaited: Awaited, sweep: bool = False) -> bool:
        deadline = time.monotonic() + timeout_s
        events = [bus.when_done(awaited, sweep) for bus in self._buses]
        return all(done.wait(max(deadline - time.monotonic(), 0)) for done in events)

    def _urgent_change(self) -> None:
        if self.on_urgent_change:
            self.on_urgent_change()


def parts_of(device: DeviceSettings, profile: Profile) -> list[tuple[DeviceSettings, Profile]]:
    """The device at its own unit id, and as `name@unit` at each other one of its profile."""
    others = [
        (device.model_copy(update={"name": f"{device.name}@{n}", "unit": n}), profile.at_unit(n))
        for n in profile.other_units
    ]
    return [(device, profile.at_unit(None)), *others]


def _joined(parts: Sequence[Device]) -> DeviceState:
    own, *others = (part.state for part in parts)
    for other in others if own.readings else ():
        own = replace(own, readings={**other.readings, **own.readings})
    return own


def _is_write_or_sweep(job: Job) -> bool:
    return is_write(job) or job.purpose == Rank.AWAITED_READ


def check_references(
    buses: Sequence[BusSettings], devices: Sequence[DeviceSettings], profiles: Mapping[str, Profile]
) -> None:
    known = {"bus": [bus.name for bus in buses], "profile": list(profiles)}
    for device in devices:
        for key, name in (("bus", device.bus), ("profile", device.profile)):
            if name not in known[key]:
                mend = suggest(name, known[key])
                raise InputError(f"device {device.name!r}: unknown {key} {name!r}; {mend}")
        kind = next(bus.kind for bus in buses if bus.name == device.bus)
        if kind != "tcp" and 0 in (device.unit, *profiles[device.profile].other_units):
            raise InputError(
                f"device {device.name!r}: unit: must be 1 or more, except on a tcp:// bus. "
                "On a serial line 0 is the broadcast, which every device would obey"
            )
