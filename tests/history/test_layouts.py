"""Long tables, one row a day, and times along the top."""

import pytest

HALF_HOUR_ENDS = [f"{n // 2 % 24}:{n % 2 * 30:02}" for n in range(1, 49)]


def test_a_log_of_changes_holds_each_value_until_the_next(read):
    text = """
        entity_id,state,last_changed
        sensor.solar_power,0,2024-06-13T10:00:00.000Z
        sensor.solar_power,3000,2024-06-13T10:40:00.000Z
        sensor.house_power,600,2024-06-13T10:00:00.000Z
        sensor.house_power,1200,2024-06-13T10:05:00.000Z
        sensor.house_power,unavailable,2024-06-13T10:16:00.000Z
        sensor.house_power,300,2024-06-13T10:33:00.000Z
        sensor.house_power,900,2024-06-13T11:00:00.000Z
        sensor.hall_temperature,21.5,2024-06-13T10:07:00.000Z
        switch.pump,on,2024-06-13T10:09:00.000Z
    """
    result = read(text, units={"*": "W"})
    assert (result.start, result.step_min) == ("2024-06-13T12:00+02:00", 15)
    assert result.names == ["pv_solar_power_kw", "house_power_kw"]
    assert [column[:4] for column in result.columns] == [[0, 0, 1, 3], [1, None, 0.3, 0.3]]


def test_the_kind_of_reading_names_series_and_unit(read):
    text = """
        MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time
        10000000001,31,0.4,Active Import Interval (kW),14-06-2024 00:00
        10000000001,31,0.1,Active Export Interval (kWh),14-06-2024 00:00
        10000000001,31,0.6,Active Import Interval (kW),13-06-2024 23:30
        10000000001,31,0.2,Active Export Interval (kWh),13-06-2024 23:30
    """
    result = read(text, timezone="Europe/Dublin")
    assert result.start == "2024-06-13T23:00+01:00"
    assert result.series == {
        "active_import_interval_kw": [0.6, 0.4],
        "active_export_interval_kw": [0.4, 0.2],
    }


def test_registers_with_a_unit_column(read):
    result = read("""
        Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN;Register;Volume;Eenheid;Status
        13-06-2024;21:45:00;13-06-2024;22:00:00;="5414";Afname Dag;0,250;kWh;Uitgelezen
        13-06-2024;21:45:00;13-06-2024;22:00:00;="5414";Reactief;0,100;kVArh;Uitgelezen
        13-06-2024;22:00:00;13-06-2024;22:15:00;="5414";Afname Nacht;0,125;kWh;Geschat
    """)
    assert result.series == {"afname_dag_kw": [1, None], "afname_nacht_kw": [None, 0.5]}


def test_flags_and_tariff_periods_do_not_split_a_series(read):
    result = read("""
        TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,Rate,Category,NOTES
        Electric usage,2024-06-13,22:00,22:59,1.5,kWh,$0.30,Peak,A,
        Electric usage,2024-06-13,23:00,23:59,0.5,kWh,$0.05,Off-peak,B,estimated
    """)
    assert result.series == {"usage_kw": [1.5, 0.5]}


def test_any_column_that_tells_rows_of_one_time_apart_names_series(read):
    lines = [
        f"202406;{area};13;{h};{p + h}"
        for h in range(24)
        for area, p in (("SUL", 100), ("NORTE", 200))
    ]
    text = "\n".join(["MES_REFERENCIA;SUBMERCADO;DIA;HORA;PLD_HORA", *lines])
    result = read(text, timezone="America/Sao_Paulo", units={"*": "R$/MWh"})
    assert result.start == "2024-06-13T00:00-03:00"
    assert result.names == ["sul_pld_hora_brl_per_kwh", "norte_pld_hora_brl_per_kwh"]
    assert [column[5] for column in result.columns] == [0.105, 0.205]


def test_meters_told_apart_by_number(read):
    lines = [
        f"2024-06-13 1{hour}:00,{meter},{meter + hour}" for hour in range(3) for meter in (7, 8)
    ]
    result = read("\n".join(["time,meter,Load (kW)", *lines]))
    assert result.series == {"7_load_kw": [7, 8, 9], "8_load_kw": [8, 9, 10]}


def test_a_table_of_facts_above_the_table(read):
    result = read("""
        Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite
        01234567890123;Courbe de charge;13/06/2024;14/06/2024;Energie active;W
        Horodate;Valeur
        2024-06-13T00:30:00+02:00;
        2024-06-13T01:00:00+02:00;400
        2024-06-13T01:30:00+02:00;600
    """)
    assert (result.start, result.columns) == ("2024-06-13T00:00+02:00", [[None, 0.4, 0.6]])


def test_one_row_a_day_for_each_category(read):
    def day(category, date, first):
        return (
            f"12,3.78,2076,{category},{date},"
            + ",".join(str(first + n % 2) for n in range(48))
            + ","
        )

    header = (
        f"Customer,Generator Capacity,Postcode,Category,date,{','.join(HALF_HOUR_ENDS)},Quality"
    )
    days = [day(c, d, v) for d in ("1/07/2012", "2/07/2012") for c, v in (("GC", 1), ("GG", 3))]
    text = "\n".join(["Read the notes first,,,", header, *days])
    result = read(text, timezone="Australia/Sydney", units={"*": "kWh"})
    assert result.start == "2012-07-01T00:00+10:00"
    assert result.series == {"gc_kw": [2, 4] * 48, "gg_kw": [6, 8] * 48}


@pytest.mark.parametrize(
    "heading",
    [
        lambda hour: f"{hour:02}:00-{(hour + 1) % 24:02}:00",
        lambda hour: f"{hour:02}:00",
        lambda hour: f"{hour + 1}:00",
        lambda hour: f"{hour:02} - {hour + 1:02}",
        lambda hour: f"{hour % 12 or 12}:00 {'AP'[hour // 12]}M",
        lambda hour: f"H{hour + 1:02}",
        lambda hour: f"Hour {hour}",
        lambda hour: f"{hour + 1}",
    ],
)
def test_headings_of_the_hours_of_a_day(read, heading):
    values = ";".join(f'"{hour % 5},5"' for hour in range(24))
    headings = ";".join(map(heading, range(24)))
    text = f"Giorno;{headings};Totale\n13/06/2024;{values};58\n14/06/2024;{values};58\n"
    result = read(text, units={"*": "kWh"})
    assert result.start == "2024-06-13T00:00+02:00"
    assert result.columns == [[hour % 5 + 0.5 for hour in range(24)] * 2]


def test_nem12(read):
    values = ",".join(["0.5", "0.25"] * 24)
    text = f"""
        100,NEM12,202406150900,FROM,TO
        200,6001,E1B1,1,E1,N1,55,KWH,30,
        300,20240613,{values},A,,,20240614010101,
        300,20240614,{values},N,,,,
        200,6001,E1B1,2,Q1,N1,55,KVARH,30,
        300,20240613,{values},A,,,20240614010101,
        900
    """
    result = read(text, timezone="Australia/Adelaide")
    assert result.start == "2024-06-12T23:30+09:30"
    assert result.series == {"6001_e1_kw": [1, 0.5] * 24 + [None] * 48}


def test_one_row_for_each_series(read):
    result = read("""
        entity_id,type,unit,2024-06-13T10:00:00.000Z,2024-06-13T11:00:00.000Z,2024-06-13T12:00:00.000Z
        sensor.meter,grid_consumption,kWh,0.5,0.25,
        sensor.meter_cost,grid_consumption_cost,EUR,0.1,0.05,0
        sensor.roof,solar_production,Wh,2000,3000,1000
        ,calculated_total_consumption,kWh,2.5,3.25,1
    """)
    assert result.columns == [[0.5, 0.25, None], [2, 3, 1], [2.5, 3.25, 1]]
    assert list(result.history.pv_kw()) == ["pv_roof_solar_production_kw"]
    assert result.names[2] == "calculated_total_consumption_kw"


def test_a_list_of_sessions_is_no_history(refusal):
    lines = [f"2024-06-13 1{n}:00,2024-06-13 2{n % 4}:10,{7 - n % 3}" for n in range(6)]
    assert "sessions" in refusal("\n".join(["arrival,departure,energy_kwh", *lines]))


def test_one_column_a_day(read):
    lines = [f"{hour:02}:00,{hour % 3},5,4" for hour in range(24)]
    result = read("\n".join(["Values in kWh", "Time,2024-06-13,2024-06-14,2024-06-15", *lines]))
    assert result.columns == [[0, 1, 2] * 8 + [5] * 24 + [4] * 24]


@pytest.mark.parametrize("heading", ["Wert (kW)", "Leistung (kW)"])
def test_sensors_under_any_heading_are_not_merged(read, heading):
    minutes = {"Halle": (0, 4, 11, 14), "Büro": (1, 7, 9, 16)}
    lines = [f"{at};{len(at)};13.06.2024 10:{m:02}:{m:02}" for at in minutes for m in minutes[at]]
    result = read("\n".join([f"Ort;{heading};Zeit", *lines]))
    assert [column[0] for column in result.columns] == [5, 4]


def test_the_time_of_a_peak_is_not_the_time_of_the_row(read):
    result = read("Date,Peak Time,Energy (kWh)\n2024-06-13,11:05,48\n2024-06-14,14:30,24\n")
    assert (result.start, result.columns) == ("2024-06-13T00:00+02:00", [[2, 1]])
