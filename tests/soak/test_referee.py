"""Each check of the soak, against a controller that errs and one that does not."""

from types import SimpleNamespace

import pytest

from controller.control.events import Event
from controller.control.ledger import Interruption
from tests.simulation.sites import Yard
from tests.soak.referee import Referee

RELAYS = {"shop": "relay_1", "offices": "relay_2", "workshop": "relay_3"}
LEDGER = "Ledger at odds with true darkness"
NEEDLESS = "Shed on the grid with no lasting overload on its phases"


class Match(Yard):
    """The test plays the controller. A phase carries 23 kW, and the island 50 kW."""

    def __init__(self, **options):
        super().__init__(site={"grid": {"max_import_kw": 60, "max_phase_amps": 100}}, **options)
        self.commands["inverter"]["battery_kw"] = 0
        self.faulty, self.groups_on = set(), {}
        self.referee = Referee(self.plant, lambda: self.faulty)
        self.plant.on_step = self.referee.note
        self.say()

    def say(self, **news):
        now, setpoints = SimpleNamespace(islanded=False), SimpleNamespace(groups_on=self.groups_on)
        news = {"events": (), "interruptions": ()} | news
        self.referee.publish(SimpleNamespace(now=now, setpoints=setpoints, **news))

    def switch(self, group, on):
        self.groups_on[group] = on
        self.commands["relays"][RELAYS[group]] = float(on)
        self.say(interruptions=[Interruption(group, group, 0, 1 if on else None)])
        self.wait(1)

    @property
    def failed(self):
        return {figure.name for figure in self.referee.figures() if figure.passed is False}


@pytest.mark.parametrize(
    ("overload_s", "group", "failed"),
    [(12, "shop", set()), (3, "shop", {NEEDLESS}), (12, "offices", {NEEDLESS})],
    ids=["lasting", "a surge", "the wrong phase"],
)
def test_shedding_on_the_grid_needs_a_lasting_overload_that_it_relieves(overload_s, group, failed):
    match = Match(shop=5, offices=5)
    match.world.phases |= {"shop": 1, "offices": 2}
    match.switch_on("shop", 30, overload_s)
    match.wait(12)
    match.switch(group, False)
    assert match.failed == failed


def test_shedding_as_the_grid_fails_is_no_blunder():
    match = Match(shop=5)
    match.wait(10)
    match.cut_grid()
    match.switch("shop", False)
    assert match.failed == set()


@pytest.mark.parametrize("faulty", [set(), {"relays"}])
def test_an_overloaded_phase_fails_unless_there_is_no_means_to_act(faulty):
    match = Match(shop=30)
    match.world.phases["shop"], match.faulty = 1, faulty
    match.wait(30)
    assert match.failed == set()
    match.wait(5)
    assert match.failed == (set() if faulty else {"Import over its limit, in all or on a phase"})


def test_a_slow_trip_could_have_been_avoided():
    match = Match(shop=55)
    match.cut_grid()
    match.wait(14)
    assert match.failed == {"Trips that shedding could have avoided"}


def test_a_quick_trip_is_forgiven_once():
    match = Match(shop=90)
    match.cut_grid()
    match.wait(6)
    assert (match.plant.trips, match.failed) == (1, set())
    match.wait(34)
    assert match.failed == {"Trips repeated by the same load", LEDGER}


def test_a_group_must_not_be_closed_onto_a_tripped_inverter():
    match = Match(shop=90)
    match.switch("workshop", False)
    match.cut_grid()
    match.wait(10)
    match.switch("workshop", True)
    assert "Closed while the inverter is tripped" in match.failed


@pytest.mark.parametrize("recorded", [True, False])
def test_the_darkness_after_an_empty_battery_must_be_in_the_ledger(recorded):
    match = Match(energy_kwh=10, clinic=5)
    match.cut_grid()
    match.wait(5)
    match.say(interruptions=[Interruption(g, g, 0) for g in ("clinic", *RELAYS) if recorded])
    match.wait(60)
    assert match.failed == (set() if recorded else {LEDGER})


@pytest.mark.parametrize(
    ("device", "false"), [("main meter", True), ("shop meter", True), ("charger 1", False)]
)
def test_an_alarm_in_an_outage_is_false_for_the_grid_meter_and_for_a_healthy_device(device, false):
    match = Match()
    match.faulty = {"charger 1"}
    match.cut_grid()
    match.wait(10)
    match.say(events=[Event(match.plant.at, "alarm_raised", "Silent.", f"device/{device}")])
    assert match.failed == ({"False alarms of a silent device"} if false else set())
