"""Units, names and counters."""

import pytest


def rows(heading, *cells, step_min=30):
    lines = (
        f"2024-06-{13 + m // 1440} {m // 60 % 24:02}:{m % 60:02},{cell}"
        for m, cell in zip(range(0, 10**6, step_min), cells, strict=False)
    )
    return "\n".join([f'time,"{heading}"', *lines])


@pytest.mark.parametrize(
    ("heading", "name", "value"),
    [
        ("Clinic A_kw", "Clinic A_kw", 500),
        ("low_voltage_kw", "low_voltage_kw", 500),
        ("Load (W)", "load_kw", 0.5),
        ("load_w", "load_kw", 0.5),
        ("Load (K Wh)", "load_kw", 1000),
        ("Blinds (W)", "blinds_kw", 0.5),
        ("loadKW", "load_kw", 500),
        ("Last [MW]", "last_kw", 500_000),
        ("Active energy Wh (A)", "active_energy_a_kw", 1),
        ("Energiemenge in kWh", "energiemenge_kw", 1000),
        ("Energie / kWh", "energie_kw", 1000),
        ("Usage(Real energy in kilowatt-hours)", "usage_kw", 1000),
        ("Förbrukning kWh/h", "forbrukning_kw", 500),
        ("Tariff 1 kWh", "tariff_1_kw", 1000),
        ("Import P kW", "import_p_kw", 500),
        ("phase_c_kwh", "phase_c_kw", 1000),
        ("Solar production (W)", "pv_solar_production_kw", 0.5),
        ("Geração (kWh)", "pv_geracao_kw", 1000),
        ("Solar to grid (W)", "solar_to_grid_kw", 0.5),
        ("buy_per_kwh", "buy_per_kwh", 500),
        ("price_eur_mwh", "price_eur_per_kwh", 0.5),
        ("price_ct_per_kwh", "price_per_kwh", 5),
        ("Belgien [€/MWh] Originalauflösungen", "belgien_originalauflosungen_eur_per_kwh", 0.5),
        ("PLD (R$/MWh)", "pld_brl_per_kwh", 0.5),
        ("Unit rate (p/kWh)", "unit_rate_per_kwh", 5),
        ("Price [Currency/MWh]", "price_per_kwh", 0.5),
        ("Preis (EUR/MWh, EUR/tCO2)", "preis_eur_per_kwh", 0.5),
    ],
)
def test_headings(read, heading, name, value):
    assert read(rows(heading, 500, 500)).series == {name: [value, value]}


@pytest.mark.parametrize(
    "heading",
    [
        "Irradiance (W/m²)",
        "ghi_w_m2",
        "Specific yield [kWh/kWp]",
        "5 kW inverter (V)",
        "Reactive (kvarh)",
        "Blindleistung kW",
        "Battery SOC (kWh)",
        "co2_g_per_kwh",
        "Cost (EUR)",
        "Temperature",
        "Apparent kVA",
        "Windspeed",
    ],
)
def test_other_quantities_are_left_out_with_a_note(read, heading):
    result = read(f"time,load_kw,{heading}\n2024-06-13 10:00,1,7\n2024-06-13 11:00,2,6\n")
    assert result.names == ["load_kw"]
    assert heading in result.notes


def test_a_missing_unit_needs_the_option(read, refusal):
    text = "time,PV power,Load,Temperature\n2024-06-13 10:00,500,2,20\n2024-06-13 11:00,600,3,21\n"
    assert "--unit" in refusal(text)
    assert read(text, units={"*": "W"}).columns == [[0.5, 0.6], [0.002, 0.003]]
    assert read(text, units={"pv*": "W", "load": "kW"}).columns == [[0.5, 0.6], [2, 3]]
    assert read(text, units={"*": "kW", "PV power": "skip"}).names == ["load_kw"]
    assert "the columns are 'PV power'" in refusal(text, units={"Lod": "W"})
    assert "does not know 'volts'" in refusal(text, units={"Load": "volts"})


def test_a_price_without_its_energy_unit_needs_the_option(read, refusal):
    text = rows("SE3 Price (EUR)", 40, 50)
    assert "--unit" in refusal(text)
    assert read(text, units={"*": "EUR/MWh"}).columns == [[0.04, 0.05]]


def test_the_title_may_give_the_unit_but_a_rating_does_not(read, refusal):
    assert read("Values in Wh\n" + rows("Load", 500, 250)).columns == [[1, 0.5]]
    assert "--unit" in refusal("Plant of 9.8 kW\n" + rows("Load", 500, 250))


def test_like_names_stay_apart(read):
    text = "time,Load (W),load_kw,load_kw\n2024-06-13 10:00,1000,2,3\n2024-06-13 11:00,1000,2,3\n"
    assert read(text).series == {"load_2_kw": [1, 1], "load_kw": [2, 2], "load_3_kw": [3, 3]}


@pytest.mark.parametrize(
    ("readings", "power_kw"),
    [
        ([9000, 9001, 9003, 9003], [2, 4, 0]),
        ([9000, 9001, 9003, 0.5, 1.5, 3], [2, 4, 1, 2, 3]),
        ([9000, 9001, 0, 9003, 9004, 9006], [2, 2, 2, 2, 4]),
        ([9000, 9001, 70000, 9003, 9004, 9006], [2, 2, 2, 2, 4]),
        ([9000, 9001, 9002, 400, 401], [2, 2, None, 2]),
        ([9000, 9001, 9002, 50000, 50001], [2, 2, None, 2]),
        ([9000, 9001, "", "", "", 9009, 9010], [2, None, None, None, None, 2]),
        ([9000, 9001, "", "", "", 9001, 9002], [2, 0, 0, 0, 0, 2]),
    ],
    ids=["plain", "reset", "dropout", "spike", "swap down", "swap up", "gap", "idle gap"],
)
def test_counters(read, readings, power_kw):
    result = read(rows("Import (kWh)", *readings))
    assert (result.start, result.columns) == ("2024-06-13T00:00+02:00", [power_kw])


SUNNY_DAY_KWH = [0] * 7 + [1, 2, 3, 4, 5, 5, 4, 3, 2, 1] + [0] * 7


def test_a_counter_that_starts_again_each_day(read):
    today = [sum(SUNNY_DAY_KWH[:hour]) for hour in range(24)]
    result = read(rows("E (kWh)", *today, *today, 0, step_min=60))
    assert result.columns == [SUNNY_DAY_KWH * 2]


def test_a_total_that_rises_and_falls_is_no_counter(read):
    result = read(rows("Total yield (kWh)", *SUNNY_DAY_KWH * 2, step_min=60))
    assert result.columns == [SUNNY_DAY_KWH * 2]


def test_a_register_that_stands_still_beside_a_counter(read):
    text = "time,T1 kWh,T2 kWh\n" + "".join(f"2024-06-13 0{h}:00,{900 + h},700\n" for h in range(3))
    assert read(text).columns == [[1, 1], [0, 0]]


def test_energy_that_could_be_either_needs_the_option(read, refusal):
    text = rows("Load (kWh)", 1, 2, 4, 7)
    assert "--unit kWh-counter or --unit kWh-interval" in refusal(text)
    assert read(text, units={"*": "kWh-counter"}).columns == [[2, 4, 6]]
    assert read(text, units={"Load": "kWh-interval"}).columns == [[2, 4, 8, 14]]


def test_a_net_counter_runs_both_ways(read):
    readings = [9000, 9001, 9000, 8998, 8997, 8995, 8996]
    assert read(rows("Net", *readings), units={"*": "kWh-counter"}).columns == [
        [2, -2, -4, -2, -4, 2]
    ]


def test_a_counter_shows_which_interval_the_power_beside_it_belongs_to(read):
    power_kw = [2 + 2 * (n % 5) for n in range(30)]
    cells = [f"{900 + sum(power_kw[: n + 1]) / 2},{kw}" for n, kw in enumerate(power_kw)]
    result = read(rows('Yield (kWh)","Power (kW)', *cells))
    assert result.columns == [[None, *power_kw[1:]], power_kw]


def test_a_unit_in_the_title_is_not_for_meter_numbers_and_durations(read):
    result = read("""
        Reading Start,6/13/2024 00:00
        Total Usage,817.415
        UOM,kWh
        Meter Number,Date,Start Time,Duration,Consumption,Net
        "0512","6/13/2024","12:00 AM","30","0.2200","0.1"
        "0512","6/13/2024","12:30 AM","30","0.1100","-0.1"
    """)
    assert result.series == {"consumption_kw": [0.44, 0.22], "net_kw": [0.2, -0.2]}


def test_a_load_that_ramps_several_times_a_day_is_no_counter(read):
    energy_kwh = [hour % 7 for hour in range(48)]
    assert read(rows("Load (kWh)", *energy_kwh, step_min=60)).columns == [energy_kwh]
