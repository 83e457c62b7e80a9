"""Encodings, delimiters, numbers, titles and headers."""

import pytest

CLEAN = "time,Küche (kW),pv_kw\n2024-06-13 12:00,0.5,1.25\n2024-06-13 12:15,0.75,2\n"
EXPECTED = {"kuche_kw": [0.5, 0.75], "pv_kw": [1.25, 2]}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def one_column(*cells, delimiter=";", heading="load (kW)"):
    rows = (f"2024-06-13 {i // 60:02}:{i % 60:02}{delimiter}{c}" for i, c in enumerate(cells))
    return "\n".join([f"time{delimiter}{heading}", *rows])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    result = read(CLEAN.replace("\n", "\r\n").encode(encoding))
    assert result.series == EXPECTED
    assert ("--encoding" in result.notes) == (encoding == "cp1252")


def test_another_code_page_is_an_option(read, refusal):
    content = CLEAN.replace("Küche", "Zużycie").encode("cp1250")
    assert read(content, encoding="cp1250").names[0] == "zuzycie_kw"
    assert "no code page" in refusal(content, encoding="base64")


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace(";", "|"),
        CLEAN.replace("pv_kw\n", "pv_kw\n,-,-\n"),
        f"sep=;\n{SEMICOLONS}",
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n,,,,\n"),
        "".join('"' + line.replace(";", '","') + '"\n' for line in SEMICOLONS.splitlines()),
        "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
        "".join(f"{line};;\n" for line in CLEAN.splitlines()),
        f"Site report\nCustomer,4711\nFrom,2024-06-13\nTo,2024-06-13\n\n{CLEAN}",
        f"2024-06-14 08:00,17\n{CLEAN}",
        f"Report; one day, two meters\n{CLEAN}Total,1.25,3.25\n",
        CLEAN.replace("\n2024-06-13 12:15", "\ntime,Küche (kW),pv_kw\n2024-06-13 12:15"),
        CLEAN.replace("Küche (kW)", '"Küche\n(kW)"'),
        CLEAN.replace("2024-06-13 12:00", '="2024-06-13 12:00"'),
    ],
)
def test_saved_in_other_ways(read, text):
    result = read(text)
    assert (result.start, result.series) == ("2024-06-13T12:00+02:00", EXPECTED)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "12"], [1234.5, 12]),
        (["1,234.5", "1,000"], [1234.5, 1000]),
        (["1 234,5", "1'000"], [1234.5, 1000]),
        (["9 000,138", "9 001,006"], [9000.138, 9001.006]),
        (["\uff11\uff12", "3"], [12, 3]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["1.234", "2.000.000"], [1234, 2e6]),
        (["1,234", "2,500"], [1.234, 2.5]),
        (["−1,5", "(2)", "3-", "+,5", "1e-3"], [-1.5, -2, -3, 0.5, 0.001]),
        (["950 W", "1.2 kW"], [0.95, 1.2]),
        (["1", "unavailable", "-", "NaN", "inf", "1e999", "2"], [1, *[None] * 5, 2]),
        (["1", "-9999", "65535", "2"], [1, None, None, 2]),
        (["9500", "9999"], [9500, 9999]),
    ],
)
def test_numbers(read, cells, values):
    assert read(one_column(*cells)).columns == [values]


def test_a_mark_that_could_be_either_needs_the_option(read, refusal):
    text = one_column("950", "1.234")
    assert "line 3" in refusal(text)
    assert "--decimal" in refusal(text)
    assert read(text, decimal=",").columns == [[950, 1234]]
    assert read(text, decimal=".").columns == [[950, 1.234]]


def test_many_grouped_numbers_beside_bare_hundreds_are_thousands(read):
    cells = ["950", *(f'"1,{n:03}"' for n in range(40))]
    assert read(one_column(*cells, delimiter=",")).columns == [[950, *range(1000, 1040)]]


def test_units_on_their_own_row(read):
    result = read("""
        Datum und Uhrzeit;PV Produktion;Verbrauch;Ladezustand
        [dd.MM.yyyy HH:mm];[Wh];[Wh];[%]
        01.02.2024 12:00;250;100;50
        01.02.2024 12:05;200;50;51
    """)
    assert result.series == {"pv_produktion_kw": [3, 2.4], "verbrauch_kw": [1.2, 0.6]}
    assert "Ladezustand" in result.notes


def test_a_header_of_many_rows_under_a_title(read):
    result = read("""
        sep=;
        Version 1|Delimiter semicolon|Precision 3

        ;SN: 11;SN: 22
        ;Power;Power
        ;Analog;Analog
        MM/dd/yyyy HH:mm:ss;kW;W
        01/02/2024 12:00:00;0,5;700
        01/02/2024 12:05:00;0,6;800
    """)
    assert result.start == "2024-01-02T12:00+01:00"
    assert result.series == {
        "sn_11_power_analog_kw": [0.5, 0.6],
        "sn_22_power_analog_kw": [0.7, 0.8],
    }


def test_devices_quantities_and_units_on_three_rows_with_the_zone(read):
    text = """
        timestamp,Solar Charger [0],Solar Charger [0],System [0]
        America/Sao_Paulo (-03:00),Voltage,PV power,AC Consumption L1
        ,V,W,W
        2024-06-13 12:00:00,52.1,1500,300
        2024-06-13 12:01:00,52.2,1600,400
    """
    result = read(text, timezone=None)
    assert (result.start, result.columns) == ("2024-06-13T12:00-03:00", [[1.5, 1.6], [0.3, 0.4]])
    assert len(result.history.pv_kw()) == 1


def test_merged_headings_reach_over_their_columns(read):
    result = read("""
        ,House,,Barn,
        Time,Import (kW),Export (kW),Import (kW),Export (kW)
        2024-06-13 12:00,1,2,3,4
        2024-06-13 13:00,1,2,3,4
    """)
    assert result.names == [
        "house_import_kw",
        "house_export_kw",
        "barn_import_kw",
        "barn_export_kw",
    ]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "empty"),
        (b"PK\x03\x04\0\0", "Excel"),
        (b'[{"time": 1}]', "JSON"),
        (b"<?xml version='1.0'?>", "XML"),
        ("time,load_kw\n", "no column of dates"),
        (CLEAN.replace("0.75", "0,75"), "line 3: 4 cells under a header of 3"),
        (CLEAN.replace(",0.5", ',"0.5'), "line 2: a quotation mark"),
        (one_column("0,5", "0,25", "1.5"), "line 4: '1.5'"),
        (CLEAN + "time,Export (kW),pv_kw\n2024-06-13 12:30,1,1\n", "line 4: a second table"),
    ],
)
def test_refusals(refusal, content, expected):
    assert expected in refusal(content)
