"""Dates, ranges, interval ends and clock changes."""

import pytest


def stamped(*stamps, heading="Zeit", column="load (kW)"):
    return "\n".join([f"{heading};{column}", *(f"{s};{n}" for n, s in enumerate(stamps, start=1))])


def on(day, clocks):
    return [f"{day} {clock}" for clock in clocks.split()]


@pytest.mark.parametrize(
    "form",
    [
        "2024-06-13T14:{}:00+02:00",
        "2024-06-13T12:{}:00.000Z",
        "2024-06-13 05:{}:00 -0700",
        "2024-06-13 07:{}-05:00",
        "2024-06-13 17:{}:00+05",
        "2024-06-13 12:{}:00 UTC",
        "2024/06/13 14:{}",
        "13.06.2024 14:{}",
        "13.6.24, 14:{} Uhr",
        "13. 6. 2024 14.{}",
        "13/06/2024 - 14h{}",
        "13-06-2024 14:{} (CEST)",
        "6/13/2024 2:{} PM",
        "6/13/24 2:{}:00\u202fp.m.",
        "13/6/2024 2.{} pm",
        "Jun 13, 2024 2:{} PM",
        "Thursday, 13 June 2024 at 14:{}",
        "Do. 13.06.2024 14:{}",
        "13-Jun-24 14:{}",
        "13 de junho de 2024 14:{}",
        "Thu Jun 13 2024 14:{}:00 GMT+0200 (Central European Summer Time)",
        "2024年6月13日 14:{}",
        "20240613T14{}00",
        "20240613:14{}",
        "2024061314{}",
    ],
)
def test_ways_to_write_a_time(read, form):
    result = read(stamped(form.format("00"), form.format("15")))
    assert result.times == ["2024-06-13T14:00+02:00", "2024-06-13T14:15+02:00"]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("timestamp", "1718280000", "1718280900"),
        ("timestamp", "1718280000000", "1718280900000"),
        ("Date", "45456,583333", "45456,59375"),
        ("Datum;Uhrzeit", "13.06.2024;14:00", "13.06.2024;14:15"),
        ("Datum;Uhrzeit", "13.06.2024;14:00", ";14:15"),
        ("Time;Date", "14:00;13.06.2024", "14:15;13.06.2024"),
        ("Date;Time", "20240613;14:00", "20240613;14:15"),
        ("Date;Time", "20240613;1400", "20240613;1415"),
        ("Datum;Zeit", "13.06.2024;14.00", "13.06.2024;14.15"),
        ("Year;Month;Day;Hour;Minute", "2024;6;13;14;0", "2024;6;13;14;15"),
        ("Datum;von;bis", "13.06.2024;14:00;14:15", "13.06.2024;14:15;14:30"),
        ("DATE;START TIME;END TIME", "2024-06-13;14:00;14:14", "2024-06-13;14:15;14:29"),
        ("Date;Period", "2024-06-13;14:00-14:15", "2024-06-13;14:15-14:30"),
        ("Period", "2024-06-13 14:00-14:15", "2024-06-13 14:15-14:30"),
        ("MTU (UTC)", "13.06.2024 12:00 - 13.06.2024 12:15", "13.06.2024 12:15 - 13.06.2024 12:30"),
        ("End;Start", "2024-06-13 14:15;2024-06-13 14:00", "2024-06-13 14:30;2024-06-13 14:15"),
        ("Read Date and End Time", "13-06-2024 14:15", "13-06-2024 14:30"),
        ("Time;Time zone", "2024-06-13 12:00;UTC", "2024-06-13 12:15;UTC"),
        ("Fin;Horodate", "2024-07-01 09:00;2024-06-13 14:00", "2024-07-01 09:00;2024-06-13 14:15"),
        ("Date/time UTC", "2024-06-13 12:00", "2024-06-13 12:15"),
        ("local;utc", "2024-06-13 09:00;2024-06-13 12:00", "2024-06-13 09:15;2024-06-13 12:15"),
    ],
)
def test_ways_to_lay_out_a_time(read, heading, first, second):
    result = read(stamped(first, second, heading=heading))
    assert result.times == ["2024-06-13T14:00+02:00", "2024-06-13T14:15+02:00"]
    assert result.series == {"load_kw": [1, 2]}


def test_a_date_that_reads_both_ways_needs_the_option(read, refusal):
    text = stamped("01/02/2024 10:00", "01/02/2024 11:00")
    assert "--date-order dmy or --date-order mdy" in refusal(text)
    assert read(text, date_order="dmy").start == "2024-02-01T10:00+01:00"
    assert read(text, date_order="mdy").start == "2024-01-02T10:00+01:00"
    assert "--date-order" in refusal(stamped("01/01/2024", "01/02/2024", "01/03/2024"))


@pytest.mark.parametrize("second_day", ["04/03/2024", "03/04/2024"])
def test_days_that_follow_on_settle_the_order(read, second_day):
    text = stamped(*on("03/03/2024", "21:00 22:00 23:00"), *on(second_day, "00:00 01:00"))
    assert read(text).times[-1] == "2024-03-04T01:00+01:00"


def test_local_times_need_a_zone(refusal):
    text = stamped("2024-06-13 10:00", "2024-06-13 11:00")
    assert "--timezone" in refusal(text, timezone=None)
    assert "--timezone America/Sao_Paulo" in refusal(text, timezone="america/sao paulo")


@pytest.mark.parametrize("bad", ["2024-06-31 11:00", "2024-06-13 11:75", "2024-06-13 29:00"])
def test_an_impossible_time_is_named(refusal, bad):
    assert "line 3" in refusal(stamped("2024-06-13 10:00", bad, "2024-06-13 12:00"))


def test_times_of_day_take_their_date_from_the_file_name(read, refusal):
    text = stamped('"=""23:30"""', '"=""23:45"""', '"=""00:00"""', heading=" ")
    assert read(text, name="Balance_2024_06_13.csv").start == "2024-06-13T23:15+02:00"
    assert "no date" in refusal(text)


AUTUMN, SPRING = "27.10.2024", "31.03.2024"


@pytest.mark.parametrize(
    ("day", "clocks", "stamps", "start", "values"),
    [
        (AUTUMN, "01:00 02:00 02:00 03:00", None, "01:00", [1, 2, 3, 4]),
        (AUTUMN, "03:00 02:00 02:00 01:00", None, "01:00", [4, 3, 2, 1]),
        (AUTUMN, "01:00 02:00 03:00 04:00", None, "01:00", [1, 2, None, 3, 4]),
        (AUTUMN, "01:30 02:00 02:30 02:00 02:30 03:00", None, "01:30", [1, 2, 3, 4, 5, 6]),
        (AUTUMN, "01:30 02:00 02:00 02:30 02:30 03:00", None, "01:30", [1, 2, 4, 3, 5, 6]),
        (AUTUMN, "02:00 02:30 02:00 02:30 03:00", "end", "01:30", [1, 2, 3, 4, 5]),
        (AUTUMN, "02:00 02:30 03:00 02:30 03:00 03:30", None, "01:30", [1, 2, 3, 4, 5, 6]),
        (AUTUMN, "01:00 02:00 03:00 03:00 04:00", None, "00:00", [1, 2, 3, 4, 5]),
        (SPRING, "01:00 01:30 03:00 03:30", None, "01:00", [1, 2, 3, 4]),
        (SPRING, "01:00 01:30 03:00 03:30", "end", "00:30", [1, 2, 3, 4]),
        (SPRING, "01:00 01:30 02:00 03:30 04:00", None, "00:30", [1, 2, 3, 4, 5]),
    ],
)
def test_clock_changes(read, day, clocks, stamps, start, values):
    result = read(stamped(*on(day, clocks)), stamps=stamps)
    assert (result.start[11:16], result.columns) == (start, [values])


def test_clocks_that_change_at_midnight(read):
    stamps = [*on("16/02/2019", "22:00 23:00 23:00"), "17/02/2019 00:00"]
    result = read(stamped(*stamps), timezone="America/Sao_Paulo")
    assert [time[11:] for time in result.times] == [
        "22:00-02:00",
        "23:00-02:00",
        "23:00-03:00",
        "00:00-03:00",
    ]


@pytest.mark.parametrize("heading", ["Zeit", "Zeit (MEZ)"])
def test_readings_in_the_skipped_hour_mean_another_clock(read, refusal, heading):
    text = stamped(*on(SPRING, "01:00 02:00 03:00"), heading=heading)
    assert "line 3" in refusal(text)
    assert "--timezone Etc/GMT-1" in refusal(text)
    assert read(text, timezone="Etc/GMT-1").columns == [[1, 2, 3]]


def test_a_market_file_pads_the_skipped_hour(read):
    text = """
        "MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"
        "31.03.2024 01:00 - 31.03.2024 02:00","66.7","EUR"
        "31.03.2024 02:00 - 31.03.2024 03:00","",""
        "31.03.2024 03:00 - 31.03.2024 04:00","-5","EUR"
    """
    result = read(text, timezone="Europe/Lisbon")
    assert result.start == "2024-03-31T00:00+00:00"
    assert result.series == {"day_ahead_price_eur_per_kwh": [0.0667, -0.005]}


def test_a_range_over_the_clock_change_keeps_its_length(read):
    ranges = ["01:30;01:45", "01:45;03:00", "03:00;03:15"]
    text = stamped(*(f"{SPRING};{r}" for r in ranges), heading="Tag;von;bis", column="Bezug kWh")
    assert read(text).columns == [[4, 8, 12]]


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), ("13.06.2024", 24), (AUTUMN, 25)])
def test_hours_numbered_from_midnight(read, day, hours):
    result = read(stamped(*(f"{day};{n + 1}" for n in range(hours)), heading="Fecha;Hora"))
    assert (result.start[11:16], result.columns) == ("00:00", [list(range(1, hours + 1))])


def test_half_hours_numbered_from_midnight(read):
    text = stamped(*(f"2024-06-13;{n + 1}" for n in range(48)), heading="Date;Settlement Period")
    assert (read(text).step_min, read(text).times[-1]) == (30, "2024-06-13T23:30+02:00")


@pytest.mark.parametrize("last", ["13.06.2024 24:00", "14.06.2024 00:00"])
def test_a_day_that_closes_at_midnight_has_end_stamps(read, last):
    text = stamped(*(f"13.06.2024 {hour}:00" for hour in range(1, 24)), last)
    assert read(text).start == "2024-06-13T00:00+02:00"
    assert read(text, stamps="start").start == "2024-06-13T01:00+02:00"


@pytest.mark.parametrize(("offset", "column"), [("+01:00", "load (kW)"), ("", "EUR/MWh")])
def test_a_day_of_another_zone_seen_from_one_hour_east_has_start_stamps(read, offset, column):
    stamps = [*(f"2024-01-13T{hour:02}:00" for hour in range(1, 24)), "2024-01-14T00:00"]
    text = stamped(*(stamp + offset for stamp in stamps), column=column)
    assert read(text).start == "2024-01-13T01:00+01:00"


def test_without_a_zone_the_offsets_of_the_file_are_printed(read):
    stamps = ["2024-11-03T01:00-04:00", "2024-11-03T01:00-05:00"]
    assert read(stamped(*stamps), timezone=None).times == stamps
