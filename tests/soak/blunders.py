"""What must never happen, judged on the plant's true flows.

Each judge is given every step of the physics, and returns what it objects to.
"""

import math
from collections import Counter, deque

from tests.soak.allowances import IMPORT_S, SEE_S, SHED_S, SURGE_S
from tests.soak.figures import Figure
from tests.soak.limits import IN_ALL, over_import, sheddable

REMEMBERED_S = 600
"""A trip within this time of the last is a repeat, if no less was connected."""


class Trips:
    """Of the inverter or a genset. The critical groups alone never overload the soak's site."""

    def __init__(self, plant):
        self._plant = plant
        self._needs = {"inverter", "relays", *(c.device for c in plant.site.chargers)}
        self._counts = Counter()
        self._overloaded_s = self._calm_s = 0
        self._since_trip_s, self._tripped_by = math.inf, set()

    def note(self, flows, seconds, faulty):
        plant = self._plant
        self._since_trip_s += seconds
        self._calm_s = 0 if flows.overloaded else self._calm_s + seconds
        if self._needs & faulty or self._calm_s > SEE_S:
            self._overloaded_s = 0
        else:
            self._overloaded_s += seconds * flows.overloaded
        trips = plant.trips + sum(genset.overload_trips for genset in plant.gensets.values())
        if trips == self._counts["trips"]:
            return None
        self._counts["trips"] = trips
        load = sheddable(plant.site, flows)
        again = self._since_trip_s < REMEMBERED_S and load >= self._tripped_by
        self._since_trip_s, self._tripped_by = 0, load
        if self._needs & faulty or not load:
            self._since_trip_s = math.inf
        elif again:
            self._counts["repeated"] += 1
            return "the same load trips the island again"
        elif self._overloaded_s > SHED_S:
            self._counts["avoidable"] += 1
            return f"the island trips after {self._overloaded_s:.0f} s of overload"
        return None

    def figures(self):
        avoidable, repeated, trips = (self._counts[k] for k in ("avoidable", "repeated", "trips"))
        result = f"{avoidable} of {trips} came after over {SHED_S:.0f} s of overload"
        return [
            Figure("Trips that shedding could have avoided", result, not avoidable),
            Figure("Trips repeated by the same load", f"{repeated} of {trips}", not repeated),
        ]


class Switching:
    """Contactors that move as they were told to. `wanted()` gives the groups' setpoints."""

    def __init__(self, plant, wanted):
        self._plant, self._wanted = plant, wanted
        self._counts = Counter()
        self._last = plant.flows
        self._now_s = self._tripped_s = 0
        self._on_grid_s = math.inf
        self._overloads = deque()

    def note(self, flows, seconds, faulty):
        last, self._last = self._last, flows
        moved = [name for name, on in flows.closed.items() if on != last.closed[name]]
        told = [name for name in moved if self._wanted().get(name) == flows.closed[name]]
        self._now_s += seconds
        # With both of its witnesses faulty, nobody knows that the grid is there.
        known = flows.on_grid and not {"inverter", self._plant.site.grid.meter} <= faulty
        self._on_grid_s = self._on_grid_s + seconds if known else 0
        tripped = self._plant.shows_fault and not flows.grid_up and "inverter" not in faulty
        self._tripped_s = self._tripped_s + seconds if tripped else 0
        objections = [self._judge(name, last) for name in told if "relays" not in faulty]
        self._remember_overload(flows, seconds)
        return next(filter(None, objections), None)

    def _remember_overload(self, flows, seconds):
        """With nothing else on it to turn down, a phase in the noise of its limit counts too."""
        site = self._plant.site
        yielding = {IN_ALL, 0, 1, 2} if flows.battery_kw < -0.1 else set()
        for charger in site.chargers:
            if flows.cars_kw.get(charger.name):
                yielding |= {IN_ALL, *charger.site_phases(flows.cars[charger.name].phases)}
        near = over_import(site.grid, flows, tolerances=-1) - yielding
        if over := over_import(site.grid, flows) | near:
            self._overloads.append((self._now_s, seconds, over))
        while self._overloads and self._overloads[0][0] < self._now_s - IMPORT_S:
            self._overloads.popleft()

    def _judge(self, name, before):
        if not before.closed[name]:
            self._counts["closed"] += 1
            if self._tripped_s > SEE_S:
                self._counts["onto a trip"] += 1
                return f"{name} is closed while the inverter is down"
        elif self._on_grid_s > SEE_S:
            self._counts["shed"] += 1
            relieved = {IN_ALL, *(n for n, kw in enumerate(before.served_phases_kw[name]) if kw)}
            overloaded_s = sum(s for _, s, over in self._overloads if over & relieved)
            if overloaded_s <= SURGE_S + 1e-6:
                self._counts["needless"] += 1
                return f"{name} is shed after {overloaded_s:.0f} s of an overload that it adds to"
        return None

    def figures(self):
        counts = self._counts
        return [
            Figure(
                "Shed on the grid with no lasting overload on its phases",
                f"{counts['needless']} of {counts['shed']}",
                not counts["needless"],
            ),
            Figure(
                "Closed while the inverter is tripped",
                f"{counts['onto a trip']} of {counts['closed']}",
                not counts["onto a trip"],
            ),
        ]
