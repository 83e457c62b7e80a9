"""Seeded weather, demand, cars, outages and faults, as an agenda in the site's seconds."""

import heapq
import itertools
import math
from collections import Counter
from datetime import timedelta

from controller.simulation.world import Appliance, Outage, Visit
from forecast.solar import clear_sky
from tests.soak.allowances import RETRY_S, SEE_S, SURGE_S

HOUR_S = 3600
WEATHER_S = 450
FAULT_EVERY_S, OUTAGE_EVERY_S, CAR_EVERY_S = 4 * HOUR_S, 36 * HOUR_S, 12 * HOUR_S
APPLIANCE_EVERY_S = 6 * HOUR_S
RECOVERS_IN_S = RETRY_S + SEE_S


class Mishaps:
    def __init__(self, rig, dice, density, seconds, broker, mood_file):
        self.counts = Counter()
        self.faulty = set()
        self.lies = {}
        self._rig, self._dice, self._density = rig, dice, density
        self._broker, self._mood_file = broker, mood_file
        self._agenda, self._order = [], itertools.count()
        self._busy = set()
        # Later the planner's process is left alive, or a leak in it would never show.
        self._spare_worker_from_s = seconds / 3
        self._cloud = 1.0
        self._change_weather()
        self._every(FAULT_EVERY_S, self._start_fault)
        self._every(OUTAGE_EVERY_S, self._cut_grid)
        self._every(APPLIANCE_EVERY_S, self._switch_on)
        for charger in rig.plant.site.chargers:
            self._every(CAR_EVERY_S, lambda name=charger.name: self._bring_car(name))

    @property
    def next_s(self):
        return self._agenda[0][0]

    def happen(self):
        """Returns whether anything was due."""
        due = self.next_s <= self._rig.clock.monotonic()
        while self.next_s <= self._rig.clock.monotonic():
            heapq.heappop(self._agenda)[2]()
        return due

    def _after(self, seconds, action=lambda: None):
        due_s = self._rig.clock.monotonic() + math.ceil(seconds)
        heapq.heappush(self._agenda, (due_s, next(self._order), action))

    def _every(self, mean_s, action):
        wait_s = self._dice.expovariate(self._density / mean_s)
        self._after(wait_s, lambda: (action(), self._every(mean_s, action)))

    def _length_s(self, shortest_s, longest_s):
        """As likely to be seconds as minutes or hours."""
        longest_s = max(longest_s / self._density, shortest_s)
        return math.ceil(shortest_s * (longest_s / shortest_s) ** self._dice.random())

    def _change_weather(self):
        plant, dice = self._rig.plant, self._dice
        self._cloud = min(max(self._cloud + dice.gauss(0, 0.15), 0.1), 1)
        [sky] = clear_sky(plant.site.location.place, plant.at, timedelta(seconds=WEATHER_S), 1)
        plant.world.pv_kw = float(sky) * self._cloud * plant.site.pv.peak_kw
        for group in plant.site.groups:
            if dice.random() < 0.3 or group.name not in plant.world.demand_kw:
                surge = 4 if not group.critical and dice.random() < 0.04 else 1
                plant.world.demand_kw[group.name] = (
                    group.typical_kw * dice.uniform(0.5, 1.5) * surge
                )
        self._after(WEATHER_S, self._change_weather)

    def _switch_on(self):
        """A motor with its inrush, or a surge that is over before anything could answer it."""
        plant, dice = self._rig.plant, self._dice
        group = dice.choice([group.name for group in plant.site.groups if not group.critical])
        motor = dice.uniform(2, 6), self._length_s(10, HOUR_S / 2), 6
        kw, seconds, inrush = dice.choice([motor, (dice.uniform(15, 45), SURGE_S, 1)])
        ends = plant.at + timedelta(seconds=seconds)
        running = [load for load in plant.world.appliances if load.ends > plant.at]
        plant.world.appliances[:] = [*running, Appliance(group, plant.at, ends, kw, None, inrush)]
        self.counts["appliances"] += 1
        for soon_s in (1, 2):
            self._after(soon_s)

    def _bring_car(self, charger):
        plant, dice = self._rig.plant, self._dice
        if charger not in plant.world.cars(plant.at):
            stay_s = self._length_s(HOUR_S / 4, 12 * HOUR_S)
            leaves = plant.at + timedelta(seconds=stay_s)
            car = dice.uniform(5, 50), dice.choice([1, 3]), dice.choice([10, 16, 32])
            plant.world.visits[:] = plant.world.cars(plant.at).values()
            plant.world.visits.append(Visit(charger, plant.at, leaves, *car))
            self.counts["cars"] += 1
            self._after(stay_s)

    def _cut_grid(self):
        plant, dice = self._rig.plant, self._dice
        if not plant.world.grid_is_up(plant.at):
            return
        length_s = self._length_s(*dice.choice([(2, HOUR_S), (HOUR_S, 10 * HOUR_S)]))
        plant.world.outages[:] = [Outage(plant.at, plant.at + timedelta(seconds=length_s))]
        self.counts["outages"] += 1
        self._after(length_s, self._visit_genset)
        self._after(length_s + plant.realism.resync_s + plant.site.outage.grid_steady_s + SEE_S)
        for _ in range(length_s // (HOUR_S // 2)):  # it is in an island that they do harm
            self._after(dice.uniform(0, length_s), self._switch_on)
        if dice.random() < 0.3:
            self._after(length_s + dice.uniform(2, 90), self._cut_grid)

    def _visit_genset(self):
        """Now and then the mechanic brings too little fuel, or leaves it out of Auto."""
        for genset in self._rig.plant.gensets.values():
            genset.fuel_pct = self._dice.choice([5, 80, 80, 100])
            genset.automatic = self._dice.random() > 0.2

    def _start_fault(self):
        kinds = [self._fail_device] * 5 + [self._reboot, self._misread] * 2
        kinds += [self._unplug, self._stick_relay, self._echo, self._jump_clock, self._sour_solver]
        kinds += [self._show_empty]
        kinds += [self._stop_broker] if self._broker else []
        fault = self._dice.choice(kinds)()
        subject, devices = next(fault)
        if subject in self._busy or devices & self.faulty:
            return
        next(fault)
        self.counts["faults"] += 1
        self._busy.add(subject)
        self.faulty |= devices
        length_s = self._length_s(3, HOUR_S)
        for soon_s in (2, 4, 8, 12):
            self._after(soon_s)
        self._after(length_s, lambda: next(fault, None))

        def recovered():
            self._busy.remove(subject)
            self.faulty -= devices

        self._after(length_s + RECOVERS_IN_S, recovered)

    # Each fault names itself and the devices that it puts out of action, begins, and ends.

    def _fail_device(self):
        name = self._any_device()
        late_s = self._rig.plant.site.buses[0].timeout_s + 0.15
        kinds = [{"silent": True}, {"bad_crc": True}, {"exception": 4}, {"late_s": late_s}]
        yield name, {name}
        yield self._rig.emulator.set_faults(name, **self._dice.choice(kinds))
        self._rig.emulator.set_faults(name)

    def _reboot(self):
        yield (name := self._any_device()), set()
        yield self._rig.emulator.reboot(name)

    def _misread(self):
        yield (name := self._any_device()), {name}
        self.lies[name] = dict.fromkeys(["power_kw", "soc_pct"], self._dice.choice([None, 9000]))
        yield
        del self.lies[name]

    def _show_empty(self):
        """For one reading, which excuses nothing."""
        yield "inverter", set()
        self.lies["inverter"] = {"soc_pct": 0}
        yield self._after(1, lambda: self.lies.pop("inverter"))

    def _unplug(self):
        yield "bus", {device.name for device in self._rig.plant.site.devices}
        yield self._rig.emulator.unplug("rs485")
        self._rig.emulator.replug("rs485")

    def _stick_relay(self):
        relay = f"relay_{self._dice.randint(1, 3)}"
        yield "relays", {"relays"}
        yield self._rig.emulator.stick_relay("relays", relay, self._dice.random() < 0.5)
        self._rig.emulator.stick_relay("relays", relay, None)

    def _echo(self):
        yield "bus", set()
        yield self._rig.emulator.set_bus_faults("rs485", echo=True)
        self._rig.emulator.set_bus_faults("rs485")

    def _jump_clock(self):
        jump = timedelta(hours=self._dice.choice([-400_000, -5, 3, 90_000]))
        yield "clock", set()
        yield self._rig.clock.jump(jump)
        self._rig.clock.jump(-jump)

    def _sour_solver(self):
        fatal = self._rig.clock.monotonic() < self._spare_worker_from_s
        yield "solver", set()
        yield self._mood_file.write_text(
            self._dice.choice(["hangs", "crashes"] if fatal else ["finds nothing"])
        )
        self._mood_file.write_text("fine")

    def _stop_broker(self):
        yield "broker", set()
        yield self._broker.stop()
        self._broker.start()

    def _any_device(self):
        return self._dice.choice(self._rig.plant.site.devices).name
