"""Small sites for `verify`, behind emulated devices and in fast time."""

import threading

from controller.simulation.emulated import EmulatedSite
from controller.simulation.plant import Plant
from controller.simulation.realism import IDEAL
from controller.simulation.virtual_clock import VirtualClock
from controller.simulation.world import World
from controller.site.reader import parse_site
from controller.verification.run import checks_for, run_checks
from hw.emulator import Emulator
from hw.profiles import load_profiles
from tests.support.station import START

HOME = """
name = "home"
location = {{ latitude = 0, longitude = 0, timezone = "UTC" }}
grid = {{ meter = "{meter}", max_import_kw = {import_kw}, max_export_kw = {export_kw} }}
tariff = {{ buy_price = 0.5, sell_price = 0.1 }}
buses = [{{ name = "bus", port = "{port}", timeout_s = {timeout_s}, gap_s = 0 }}]
groups = [{{ name = "house", typical_kw = 2, critical = true }}, {groups}]
{assets}
"""
BATTERY = """
[battery]
device = "inverter"
capacity_kwh = 20
min_kwh = 2
max_kwh = 19
max_charge_kw = 10
max_discharge_kw = 10
"""
PV = '[pv]\ndevice = "inverter"\npeak_kw = 100\n'
CHARGER = '[[chargers]]\nname = "bay"\ndevice = "wallbox"\nmax_amps = 16\nfailsafe_amps = 6\n'
GENSET = '[[generators]]\nname = "diesel"\ndevice = "panel"\nmax_kw = 10\n'
SHOP = '{ name = "shop", typical_kw = 3, relay = { device = "relays", channel = 2 } }'
LIMITED_INVERTER = """
version = 1
extends = "sungrow-sh"
[commands]
battery_kw = false
max_discharge_kw.set = { at = 900, scale = 0.001, stored = true }
max_discharge_kw.release = { at = 900, restore = true }
"""
LIMITER = """
version = 1
extends = "eastron-sdm120"
[commands.limit_kw]
set = [{ at = 900, type = "uint16", scale = 0.001 }, { at = 901, type = "uint16", raw = 1 }]
release = { at = 901, type = "uint16", raw = 0 }
"""
SUNGROW_MODE = 13049


def home(assets=BATTERY, devices=None, port="unused", **changes):
    values = {"meter": "meter", "import_kw": 20, "export_kw": 20, "groups": "", "timeout_s": 3}
    text = HOME.format(**values | changes, port=port, assets=assets)
    devices = {"meter": "eastron-sdm630"} | (devices or {"inverter": "sungrow-sh"})
    for unit, (name, profile) in enumerate(devices.items(), start=1):
        text += f'[[devices]]\nname = "{name}"\nbus = "bus"\nunit = {unit}\nprofile = "{profile}"\n'
    return text


class Trial:
    """A site in fast time. `truth` are the profiles that its devices really follow."""

    def __init__(self, stack, folder, text, truth=None, kwh=10, realism=IDEAL, **world):
        site = parse_site(text, "home", folder)
        self.world = World(**{"demand_kw": {"house": 2, "shop": 3}} | world)
        self.plant = Plant(site, self.world, START, kwh, realism)
        self.clock, self.stop = VirtualClock(START, self._tick), threading.Event()
        self.flows, self.each_tick = [], lambda: None
        self._emulated = EmulatedSite(self.plant)
        self.emulator = self._emulated.emulator = Emulator(
            site.buses,
            site.devices,
            {**site.profiles, **(truth or {})},
            monotonic=self.clock.monotonic,
            grace_s=0,
        )
        self.site = stack.enter_context(self._emulated).site

    def _tick(self):
        self.flows.append(self._emulated.advance(2))
        self.clock.advance(2)
        self.each_tick()

    def at(self, second, action):
        self.each_tick = lambda: self.clock.monotonic() == second and action()

    def verify(self, wait_s=180, only=None):
        self._tick()
        checks, verdicts = [c for c in checks_for(self.site) if only in (None, c.subject)], []
        run_checks(self.site, checks, verdicts.append, self.clock, self.stop, wait_s)
        return {v.subject: f"{v.outcome} {v.detail}" for v in verdicts}

    def sungrow_settings(self):
        return self.emulator.registers("inverter", SUNGROW_MODE, 3)


def altered(name, command, **changes):
    """The profile, with some keys of a command changed."""
    profile = load_profiles()[name]
    commands = profile.commands | {command: profile.commands[command].model_copy(update=changes)}
    return {name: profile.model_copy(update={"commands": commands})}


def sungrow_scaled(factor):
    command = load_profiles()["sungrow-sh"].commands["battery_kw"]
    cases = {case: getattr(command, case) for case in ("positive", "negative")}
    return altered(
        "sungrow-sh",
        "battery_kw",
        **{
            case: tuple(w.model_copy(update={"scale": w.scale * factor}) for w in writes)
            for case, writes in cases.items()
        },
    )


def seconds_in(verdict):
    return int(verdict.partition("after ")[2].split()[0])
