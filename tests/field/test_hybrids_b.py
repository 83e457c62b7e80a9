"""One hybrid of each make as the battery, the PV and the grid meter of the whole service."""

import pytest

from tests.field.sites import SHORT_SIGHTED, Field, answering

TCP, SERIAL = "tcp://127.0.0.1:502", "/dev/hybrid"


@pytest.mark.parametrize(
    ("profile", "port", "unit"),
    [
        ("growatt-sph", SERIAL, 1),
        ("sma-tripower-se", TCP, 3),
        ("solaredge-storedge", TCP, 1),
        ("fronius-gen24", TCP, 1),
        ("kostal-plenticore", TCP, 71),
        ("sofar-hyd", SERIAL, 1),
    ],
)
def test_a_forced_charge_and_an_outage(tmp_path, profile, port, unit):
    site = answering(
        tmp_path,
        battery={"reserve_kwh": 150, "max_charge_kw": 20, "max_discharge_kw": 30},
        grid={"meter": "inverter", "max_import_kw": 40},
        outage=SHORT_SIGHTED,
        buses={"own": {"port": port, "timeout_s": 2}},
        devices={"inverter": {"bus": "own", "unit": unit, "profile": profile}, "main meter": None},
    )
    with Field(site) as bench:
        bench.run_for(6)
        assert bench.flows.battery_kw == pytest.approx(24 - 40, abs=1)
        assert bench.report.now.snapshot.grid_kw == pytest.approx(bench.flows.grid_kw, abs=0.05)
        assert bench.report.alarms == {}

        bench.world.demand_kw["workshop"] = 20
        bench.cut_grid()
        bench.run_for(4)
        assert bench.relays == [True, True, False]
        assert (bench.flows.battery_kw, bench.plant.trips, bench.report.alarms) == (16, 0, {})
