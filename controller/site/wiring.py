"""Mistakes between tables: names that repeat, or point at nothing or at the wrong device.

These checks read the raw document, so they run even when a table is itself invalid, and the
installer sees every mistake at once.
"""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from hw.profiles import Profile
from userinput import Location, Mistake, suggest

Table = Mapping[str, Any]
Located = list[tuple[Location, Table]]

BATTERY_COMMANDS = ("battery_kw", "grid_kw", "max_discharge_kw")
"""The best first."""

# Table and key, what the device must do there, and the points of which it needs at least one.
_READS = (
    ("grid", "meter", "measure the grid's power", {"power_kw", "grid_kw"}),
    ("pv", "device", "measure PV power", {"pv_kw", "power_kw"}),
    ("battery", "device", "report a state of charge", {"soc_pct"}),
    ("groups", "meter", "measure power", {"power_kw", "load_kw"}),
    ("customers", "meter", "measure power", {"power_kw"}),
)
_WRITES = (
    ("battery", "setpoint_device", "take a battery setpoint", set(BATTERY_COMMANDS)),
    ("chargers", "device", "set a charging current", {"current_a"}),
    ("generators", "device", "start a generator", {"run"}),
    ("customers", "limiter", "limit a load", {"limit_kw"}),
)


def wiring_mistakes(document: Table, profiles: Mapping[str, Profile]) -> Iterator[Mistake]:
    wiring = _Wiring(document, profiles)
    yield from wiring.repeats()
    yield from wiring.unknown_buses_and_profiles()
    yield from wiring.broadcasts()
    yield from wiring.unfit_devices()
    yield from wiring.switching()
    yield from wiring.missing_inverter()
    yield from wiring.missing_phases()


class _Wiring:
    def __init__(self, document: Table, profiles: Mapping[str, Profile]) -> None:
        self._document = document
        self._profiles = profiles
        self._devices = {str(d.get("name")): str(d.get("profile")) for _, d in self._all("devices")}

    def repeats(self) -> Iterator[Mistake]:
        for kind in ("buses", "devices", "chargers", "generators"):
            yield from _repeated(self._all(kind), "name", "give each its own name")
        consumers = self._all("groups") + self._all("customers")
        yield from _repeated(consumers, "name", "give each its own name")
        yield from _repeated(consumers, "meter", "a meter measures one group")
        yield from _repeated(self._all("buses"), "port", "a port carries one bus")
        yield from _repeated(self._all("chargers"), "device", "each charger is its own device")
        mend = "give each device on a bus its own unit id"
        yield from _repeated(self._all("devices"), "unit", mend, self._unit_scope)
        mend = "give each group its own channel"
        yield from _repeated(self._relays(), "channel", mend, lambda r: str(r.get("device")))

    def unknown_buses_and_profiles(self) -> Iterator[Mistake]:
        buses = [str(bus.get("name")) for _, bus in self._all("buses")]
        for at, device in self._all("devices"):
            for key, known in (("bus", buses), ("profile", list(self._profiles))):
                if isinstance(name := device.get(key), str) and name not in known:
                    yield Mistake((*at, key), f"unknown {key} {name!r}; {suggest(name, known)}")

    def broadcasts(self) -> Iterator[Mistake]:
        for at, device in self._all("devices"):
            if device.get("unit") == 0 and not self._on_tcp(device):
                message = "must be 1 or more: only on a tcp:// bus is 0 not the broadcast"
                yield Mistake((*at, "unit"), message)

    def unfit_devices(self) -> Iterator[Mistake]:
        for needs in (_READS, _WRITES):
            for kind, key, job, points in needs:
                for at, table in self._all(kind):
                    yield from self._unfit(at, table, key, job, points, write=needs is _WRITES)
        for at, grid in self._all("grid"):
            if "sensor_input" in grid and "sensor" not in grid:
                yield Mistake((*at, "sensor_input"), "name the input's device in `sensor`")
            elif number := grid.get("sensor_input"):
                yield from self._unfit(
                    at, grid, "sensor", f"read input {number}", {f"input_{number}"}
                )
            else:
                job = "sense the grid (for a digital input, set sensor_input)"
                yield from self._unfit(at, grid, "sensor", job, {"grid_present", "l1_v"})
        for at, generator in self._all("generators"):
            if generator.get("follows_load") is False:
                job = "take a power setpoint (so leave follows_load true)"
                yield from self._unfit(at, generator, "device", job, {"output_kw"}, write=True)

    def switching(self) -> Iterator[Mistake]:
        for at, group in self._all("groups"):
            if "relay" not in group and not group.get("critical"):
                yield Mistake(at, "has no relay, so it cannot be shed; add one, or critical = true")
        for at, relay in self._relays():
            if isinstance(channel := relay.get("channel"), int):
                job, point = f"switch channel {channel}", f"relay_{channel}"
                yield from self._unfit(at, relay, "device", job, {point}, write=True)
            if isinstance(number := relay.get("feedback_input"), int):
                yield from self._unfit(
                    at, relay, "device", f"read input {number}", {f"input_{number}"}
                )

    def missing_inverter(self) -> Iterator[Mistake]:
        for at, asset in self._all("pv") + self._all("battery"):
            if asset.get("bus") == "dc" and "inverter" not in self._document:
                yield Mistake((*at, "bus"), "a DC bus needs an [inverter] table; add one")

    def missing_phases(self) -> Iterator[Mistake]:
        fewer = [grid["phases"] for _, grid in self._all("grid") if grid.get("phases") in (1, 2)]
        for phases, (at, charger) in itertools.product(fewer, self._all("chargers")):
            first, count = charger.get("first_phase", 1), charger.get("phases", phases)
            if isinstance(first, int) and isinstance(count, int) and first + count - 1 > phases:
                message = (
                    f"uses a phase that the {phases}-phase grid lacks; lower phases or first_phase"
                )
                yield Mistake(at, message)
        for phases, (at, group) in itertools.product(fewer, self._all("groups")):
            if isinstance(phase := group.get("phase"), int | float) and phases < phase <= 3:
                message = (
                    f"is a phase that the {phases}-phase grid lacks; lower it, or leave it out"
                )
                yield Mistake((*at, "phase"), message)

    def _unit_scope(self, device: Table) -> Hashable:
        """Some inverters show their meter under their own unit id.

        On a serial line that takes SunSpec; otherwise it is two devices at their factory id.
        """
        profile = self._profiles.get(str(device.get("profile")))
        shares = profile and profile.role == "meter" and (profile.sunspec or self._on_tcp(device))
        return str(device.get("bus")), bool(shares)

    def _on_tcp(self, device: Table) -> bool:
        buses = (bus for _, bus in self._all("buses") if bus.get("name") == device.get("bus"))
        return any(str(bus.get("port")).startswith("tcp://") for bus in buses)

    def _unfit(
        self, at: Location, table: Table, key: str, job: str, points: set[str], write: bool = False
    ) -> Iterator[Mistake]:
        if not isinstance(name := table.get(key), str):
            return
        if name not in self._devices:
            yield Mistake((*at, key), f"unknown device {name!r}; {suggest(name, self._devices)}")
        elif profile := self._profiles.get(self._devices[name]):
            if not points & (profile.writable if write else profile.readable):
                message = f"{name!r} ({self._devices[name]}) cannot {job}; name one that can"
                yield Mistake((*at, key), message)

    def _relays(self) -> Located:
        relays = [((*at, "relay"), group.get("relay")) for at, group in self._all("groups")]
        return [(at, relay) for at, relay in relays if isinstance(relay, dict)]

    def _all(self, kind: str) -> Located:
        value = self._document.get(kind)
        if isinstance(value, list):
            return [((kind, n), item) for n, item in enumerate(value) if isinstance(item, dict)]
        return [((kind,), value)] if isinstance(value, dict) else []


def _repeated(
    tables: Located, key: str, mend: str, within: Callable[[Table], Hashable] = lambda _: None
) -> Iterator[Mistake]:
    first: dict[Hashable, Table] = {}
    for at, table in tables:
        if not isinstance(value := table.get(key), str | int):
            continue
        if (other := first.setdefault((within(table), value), table)) is not table:
            owner = f" by {other['name']!r}" if key != "name" and "name" in other else ""
            yield Mistake((*at, key), f"{value!r} is already used{owner}; {mend}")
