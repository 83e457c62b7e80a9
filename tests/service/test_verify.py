"""`verify` on a plant behind emulated devices, some of which are not what their profiles say."""

import contextlib
import random
from datetime import timedelta

import pytest

from controller.safe_state import put_in_safe_state
from controller.simulation.realism import REALISTIC
from controller.simulation.world import Appliance, Outage, Visit
from controller.verification.verdicts import LEAST_ROUNDS, MOST_ROUNDS, estimate, response
from hw.found_file import FoundFile
from hw.profiles import load_profiles
from tests.support.station import START
from tests.support.trial import (
    BATTERY,
    CHARGER,
    GENSET,
    LIMITED_INVERTER,
    LIMITER,
    PV,
    SHOP,
    SUNGROW_MODE,
    Trial,
    altered,
    home,
    seconds_in,
    sungrow_scaled,
)


@pytest.fixture
def trial(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **more: Trial(stack, tmp_path, *arguments, **more)


def test_a_sound_battery_passes_in_noise_and_is_left_in_the_owners_mode(trial):
    kettle = Appliance("house", START + timedelta(seconds=24), START + timedelta(seconds=33), 2)
    site = trial(home(), realism=REALISTIC, appliances=[kettle])
    site.emulator.set_registers("inverter", "holding", SUNGROW_MODE, [2, 0xAA, 300])
    found = site.verify()
    assert found["battery, setpoint"].startswith("ok charging, sign and size are right")
    assert "discharging, sign and size are right" in found["battery, setpoint"]
    assert 12 <= seconds_in(found["battery, watchdog"]) <= 26
    assert found["battery, restore"].startswith("ok")
    assert site.sungrow_settings() == [2, 0xAA, 300]


@pytest.mark.parametrize(
    ("factor", "verdict"), [(-1, "the sign is reversed"), (10, "the size is 10 times")]
)
def test_a_wrong_sign_or_scale_fails_within_the_sites_limits(trial, factor, verdict):
    site = trial(home(import_kw=8), sungrow_scaled(factor))
    before = site.sungrow_settings()
    found = site.verify()
    assert found["battery, setpoint"].startswith("FAIL")
    assert verdict in found["battery, setpoint"]
    assert max(flows.grid_kw for flows in site.flows) <= 8
    assert site.sungrow_settings() == before


def test_a_battery_that_takes_the_writes_and_does_nothing_fails(trial):
    site = trial(home())
    site.plant.battery_share = 0
    assert site.verify()["battery, setpoint"].startswith("FAIL charging, it does not follow")


def test_an_inverter_that_ignores_writes_fails(trial):
    site = trial(home())
    site.each_tick = lambda: site.emulator.reboot("inverter")
    assert site.verify()["battery, setpoint"].startswith("FAIL it refuses or ignores the writes")


def test_a_promised_watchdog_that_is_missing_fails_and_a_full_battery_is_not_charged(trial):
    site = trial(home(), altered("sungrow-sh", "battery_kw", watchdog=None), kwh=18.9)
    found = site.verify()
    assert found["battery, watchdog"].startswith("FAIL it stays forced after")
    assert min(flows.battery_kw for flows in site.flows) >= 0
    assert site.emulator.commands("inverter")["battery_kw"] is None


def test_a_battery_steered_by_its_own_meter_is_said_to_stay_forced(trial):
    site = trial(home(devices={"inverter": "victron-gx"}, meter="inverter"), kwh=2.2)
    site.world.demand_kw["house"] = 0
    found = site.verify(wait_s=10)
    assert found["battery, setpoint"].startswith("ok charging")
    assert found["battery, watchdog"].startswith("WARN it stays forced")
    assert site.emulator.commands("inverter")["grid_kw"] is None


def test_a_charger_whose_watchdog_reads_feed_is_timed_from_the_meter(trial):
    car = Visit("bay", START, START + timedelta(days=1), 50, phases=1)
    site = trial(home(CHARGER, {"wallbox": "heidelberg-energy-control"}), visits=[car])
    site.emulator.set_registers("wallbox", "holding", 261, [160, 0])
    before = site.emulator.registers("wallbox", 257, 6)
    found = site.verify()
    assert "+1.38 kW asked" in found["charger bay, setpoint"]
    assert 15 <= seconds_in(found["charger bay, watchdog"]) <= 18
    assert site.emulator.registers("wallbox", 257, 6) == before


def test_with_no_car_and_no_sun_nothing_is_written(trial):
    site = trial(home(PV + CHARGER, {"inverter": "sunspec-inverter", "wallbox": "abb-terra-ac"}))
    found = site.verify()
    assert found["charger bay, setpoint"].startswith("SKIP it needs a car")
    assert found["PV limit, setpoint"].startswith("SKIP it needs sun")
    assert site.emulator.writes() == []


def test_a_pv_limit_passes_and_too_short_a_wait_is_no_verdict(trial):
    site = trial(home(PV, {"inverter": "sunspec-inverter"}, export_kw=60), pv_kw=40)
    found = site.verify(wait_s=10)
    assert found["PV limit, setpoint"].startswith("ok")
    assert found["PV limit, watchdog"].startswith("SKIP it takes 120 s")
    assert "--wait 164" in found["PV limit, watchdog"]
    assert site.emulator.commands("inverter")["pv_limit_pct"] is None


def test_an_installers_output_limit_outlives_the_check(trial):
    writes = load_profiles()["sunspec-inverter"].commands["pv_limit_pct"].set
    any_timer = altered("sunspec-inverter", "pv_limit_pct", set=(writes[0], writes[-1]))
    site = trial(home(PV, {"inverter": "sunspec-inverter"}, export_kw=60), any_timer, pv_kw=80)
    site.emulator.reboot("inverter", {"pv_limit_pct": 50})
    address = 40002
    while (header := site.emulator.registers("inverter", address, 2))[0] != 123:
        address += header[1] + 2
    site.emulator.set_registers("inverter", "holding", address + 7, [0])  # no revert timer
    before = site.emulator.registers("inverter", address, 10)
    found = site.verify()
    assert found["PV limit, setpoint"].startswith("ok")
    assert found["PV limit, watchdog"].startswith("SKIP")
    assert site.emulator.registers("inverter", address, 10) == before
    assert max(flows.pv_kw for flows in site.flows) <= 50


def test_a_hybrids_output_limit_is_tried_at_night(trial):
    site = trial(home(BATTERY + PV.replace("100", "10"), {"inverter": "sunspec-hybrid"}))
    found = site.verify(only="PV limit")
    assert found["PV limit, setpoint"].startswith("ok")
    assert 60 <= seconds_in(found["PV limit, watchdog"]) <= 122


def test_the_services_cap_and_its_memory_of_the_commissioned_limit_are_kept(trial, tmp_path):
    site = trial(home(PV, export_kw=6), pv_kw=12)
    site.emulator.set_registers("inverter", "holding", 13073, [8000])
    site.emulator.set_registers("inverter", "holding", 13086, [0xAA])
    assert put_in_safe_state(site.site) == []
    remembered = FoundFile(tmp_path / "state").get("inverter")
    assert site.verify()["export limit, restore"].startswith("ok")
    assert site.emulator.commands("inverter")["export_limit_kw"] == 6
    assert FoundFile(tmp_path / "state").get("inverter") == remembered != {}


def test_no_limit_that_reads_as_zero_is_not_put_back_as_zero(trial):
    site = trial(home(PV, {"inverter": "victron-gx"}), pv_kw=12)
    assert site.verify()["export limit, setpoint"].startswith("ok")
    assert site.emulator.writes()[-1].values == (0xFFFF,)


def test_a_battery_that_takes_only_stored_limits_is_tried_within_its_ration(trial, tmp_path):
    (tmp_path / "limited.toml").write_text(LIMITED_INVERTER)
    site = trial('profiles_dir = "."' + home(devices={"inverter": "limited"}))
    site.emulator.set_registers("inverter", "holding", 900, [9000])
    found = site.verify(wait_s=10)
    assert found["battery, setpoint"].startswith("ok")
    assert found["battery, watchdog"].startswith("WARN it stays forced")
    assert site.emulator.registers("inverter", 900) == [9000]


def test_a_battery_that_only_silence_releases_is_left_to_lapse(trial):
    assets = BATTERY + 'setpoint_device = "multi"\n'
    site = trial(home(assets, {"inverter": "victron-gx", "multi": "victron-vebus"}))
    found = site.verify()
    assert found["battery, setpoint"].startswith("ok")
    assert found["battery, watchdog"].startswith("ok it let go")
    assert "left to lapse" in found["battery, restore"]


def test_a_customers_limiter_is_tried(trial, tmp_path):
    (tmp_path / "limiter.toml").write_text(LIMITER)
    assets = '[[customers]]\nname = "shop"\nmeter = "box"\nlimiter = "box"\ntypical_kw = 3\n'
    site = trial('profiles_dir = "."' + home(assets, {"box": "limiter"}))
    assert site.verify()["limiter shop, setpoint"].startswith("ok")
    assert site.emulator.commands("box")["limit_kw"] is None


def test_a_commissioned_export_limit_is_never_raised_and_is_put_back(trial):
    site = trial(home(PV), pv_kw=12)
    site.emulator.set_registers("inverter", "holding", 13073, [4000])
    site.emulator.set_registers("inverter", "holding", 13086, [0xAA])
    assert site.verify()["export limit, setpoint"].startswith("ok")
    assert site.emulator.commands("inverter")["export_limit_kw"] == 4
    assert min(flows.grid_kw for flows in site.flows) >= -4


@pytest.mark.parametrize(("jammed", "verdict"), [({}, "ok"), ({"shop": True}, "UNSURE")])
def test_a_group_is_cut_once_and_briefly(trial, jammed, verdict):
    site = trial(home("", {"relays": "waveshare-relay"}, groups=SHOP))
    site.plant.jammed = jammed
    assert site.verify()["relay shop, setpoint"].startswith(verdict)
    assert [frame.values for frame in site.emulator.writes()] == [(0,), (1,)]
    assert 2 * sum(not flows.closed["shop"] for flows in site.flows) <= 12


def test_a_genset_is_started_and_stopped(trial):
    site = trial(home(GENSET, {"panel": "deep-sea-gencomm"}))
    found = site.verify(wait_s=10)
    assert found["genset diesel, setpoint"].startswith("ok it started")
    assert found["genset diesel, watchdog"].startswith("WARN it stays forced")
    assert (site.plant.gensets["diesel"].starts, site.flows[-1].generators_kw) == (1, {})


def test_without_the_grid_it_refuses(trial):
    site = trial(home(), outages=[Outage(START, START + timedelta(days=1))])
    assert site.verify()["verify"].startswith("FAIL stopped: the grid is absent")
    assert site.emulator.writes() == []


@pytest.mark.parametrize("mishap", ["outage", "overload", "bug"])
def test_a_mishap_ends_the_check_and_the_device_is_restored(trial, mishap):
    site = trial(home())
    before, begins, ends = site.sungrow_settings(), START, START + timedelta(days=1)
    if mishap == "bug":
        site.at(24, lambda: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            site.verify()
    elif mishap == "outage":
        site.at(24, lambda: site.world.outages.append(Outage(begins, ends)))
        assert site.verify()["verify"] == "FAIL stopped: the grid has gone"
    else:
        site.at(24, lambda: site.world.appliances.append(Appliance("house", begins, ends, 18)))
        assert "21.0 kW is over the limit" in site.verify()["battery, setpoint"]
    assert site.emulator.writes()
    assert site.clock.monotonic() <= 30
    assert site.sungrow_settings() == before


def test_a_device_that_cannot_be_restored_is_named_with_its_registers(trial):
    site = trial(home())
    site.at(24, lambda: site.emulator.set_absent(["inverter"], reported=True) or site.stop.set())
    verdict = site.verify()["battery, restore"]
    assert verdict.startswith("FAIL IT MAY STILL BE FORCED")
    assert f"register {SUNGROW_MODE} should hold 0x0000" in verdict


@pytest.mark.parametrize("true_ratio", [1, 0, -1, 0.1, 10])
def test_noise_gives_no_verdict_rather_than_a_wrong_one(true_ratio):
    dice, verdicts = random.Random(1), []
    for noise_kw in [0.1, 0.5, 1, 3] * 25:
        differences = [dice.gauss(true_ratio, noise_kw) for _ in range(MOST_ROUNDS)]
        rounds = range(LEAST_ROUNDS, MOST_ROUNDS + 1)
        answers = (response(estimate(differences[:n], noise_kw / 2), 1) for n in rounds)
        verdicts.append(next(filter(None, answers), None))
    assert sum(v is not None and (v == "right") != (true_ratio == 1) for v in verdicts) <= 1
    assert None not in verdicts[::4]
