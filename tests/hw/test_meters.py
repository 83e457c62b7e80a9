# ruff: noqa: C408
"""Meters against raw words worked out from the makers' register lists, not from the profiles."""

import pytest

# Each meter shows the same two states. Importing: 230, 231 and 232 V; 10, 5 and 2.5 A; 2000, 1000
# and 500 W. Exporting: the same powers, negative. The counters stand at 1000 and 2.5 kWh.
STEADY = dict(
    l1_v=230, l2_v=231, l3_v=232, l1_a=10, l2_a=5, l3_a=2.5, frequency_hz=50, import_kwh=1000,
    export_kwh=2.5,
)  # fmt: skip
POWERS = dict(l1_kw=2, l2_kw=1, l3_kw=0.5, power_kw=3.5)

# The table; then the steady words, those of import, and those of export.
METERS = {
    "chint-dtsu666": (
        "holding",
        {6: [1, 10], 0x101E: [0x447A, 0], 0x1028: [0x4020, 0], 0x2044: [0x459C, 0x4000],
         0x2006: [0x450F, 0xC000, 0x4510, 0x6000, 0x4511, 0],  # 2300, 2310, 2320
         0x200C: [0x461C, 0x4000, 0x459C, 0x4000, 0x451C, 0x4000]},  # 10000, 5000, 2500
        {0x2012: [0x4708, 0xB800, 0x469C, 0x4000, 0x461C, 0x4000, 0x459C, 0x4000]},
        {0x2012: [0xC708, 0xB800, 0xC69C, 0x4000, 0xC61C, 0x4000, 0xC59C, 0x4000]}),
    "schneider-iem3000": (
        "holding",
        {2999: [0x4120, 0, 0x40A0, 0, 0x4020, 0], 3027: [0x4366, 0, 0x4367, 0, 0x4368, 0],
         3109: [0x4248, 0], 3203: [0, 0, 0x000F, 0x4240, 0, 0, 0, 2500]},
        {3053: [0x4000, 0, 0x3F80, 0, 0x3F00, 0, 0x4060, 0]},
        {3053: [0xC000, 0, 0xBF80, 0, 0xBF00, 0, 0xC060, 0]}),
    "abb-b23": (
        "holding",
        {0x5000: [0, 0, 0x0001, 0x86A0, 0, 0, 0, 250], 0x5B00: [0, 2300, 0, 2310, 0, 2320],
         0x5B0C: [0, 1000, 0, 500, 0, 250], 0x5B2C: [5000]},
        {0x5B14: [0x0005, 0x5730, 0x0003, 0x0D40, 0x0001, 0x86A0, 0, 0xC350]},
        {0x5B14: [0xFFFA, 0xA8D0, 0xFFFC, 0xF2C0, 0xFFFE, 0x7960, 0xFFFF, 0x3CB0]}),
    "shelly-pro-3em": (
        "input",
        {1020: [0, 0x4366, 0, 0x4120], 1040: [0, 0x4367, 0, 0x40A0], 1060: [0, 0x4368, 0, 0x4020],
         1033: [0, 0x4248], 1162: [0x2400, 0x4974, 0x4000, 0x451C]},
        {1013: [0xC000, 0x455A], 1024: [0, 0x44FA], 1044: [0, 0x447A], 1064: [0, 0x43FA]},
        {1013: [0xC000, 0xC55A], 1024: [0, 0xC4FA], 1044: [0, 0xC47A], 1064: [0, 0xC3FA]}),
    "acrel-adl400": (
        "holding",
        {0x0A: [0x0001, 0x86A0], 0x14: [0, 250], 0x61: [2300, 2310, 2320, 1000, 500, 250],
         0x77: [5000], 0x8D: [1, 1]},
        {0x164: [0, 2000, 0, 1000, 0, 500, 0, 3500]},
        {0x164: [0xFFFF, 0xF830, 0xFFFF, 0xFC18, 0xFFFF, 0xFE0C, 0xFFFF, 0xF254]}),
    "acrel-adw300": (
        "holding",
        {20: [2300, 2310, 2320], 26: [1000, 500, 250], 62: [0x0001, 0x86A0, 0, 250]},
        {30: [0, 2000, 0, 1000, 0, 500, 0, 3500]},
        {30: [0xFFFF, 0xF830, 0xFFFF, 0xFC18, 0xFFFF, 0xFE0C, 0xFFFF, 0xF254]}),
}  # fmt: skip


def read(bare, name, *more):
    table, steady, *_ = METERS[name]
    blocks = [block for words in (steady, *more) for block in words.items()]
    meter = bare(name, {at: word for start, run in blocks for at, word in enumerate(run, start)})
    assert meter.profile.table == table
    return meter.values


@pytest.mark.parametrize("name", METERS)
def test_import_and_export(bare, name):
    _, _, importing, exporting = METERS[name]
    steady = {p: v for p, v in STEADY.items() if (name, p) != ("acrel-adw300", "frequency_hz")}
    assert read(bare, name, importing) == steady | POWERS
    assert read(bare, name, exporting) == steady | {point: -kw for point, kw in POWERS.items()}


@pytest.mark.parametrize(
    ("name", "ratios"), [("chint-dtsu666", {6: [40, 20]}), ("acrel-adl400", {0x8D: [2, 40]})]
)
def test_transformer_ratios_of_2_for_voltage_and_40_for_current(bare, name, ratios):
    factors = {"v": 2, "a": 40, "kw": 80, "kwh": 80, "hz": 1}
    expected = {p: v * factors[p.rpartition("_")[2]] for p, v in (STEADY | POWERS).items()}
    assert read(bare, name, METERS[name][2], ratios) == expected


def test_abb_s_highest_counts_are_no_readings(bare):
    missing = {0x5004: [0xFFFF] * 4, 0x5B02: [0xFFFF] * 2, 0x5B14: [0x7FFF, 0xFFFF]}
    values = read(bare, "abb-b23", missing)
    assert (STEADY | POWERS).keys() - values.keys() == {"export_kwh", "l2_v", "power_kw"}
