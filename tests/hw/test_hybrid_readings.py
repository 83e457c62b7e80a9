# ruff: noqa: C408
"""Hybrid inverters against raw words from their register lists, never from their profiles.

Most are seen in two states. Sunny: 6 kW of PV charge 2.5 kW, feed a load of 0.5 kW and export 3 kW.
Outage: the battery gives 2 kW. In two's complement, -500 is 0xFE0C, -1000 0xFC18, -1500 0xFA24,
-2000 0xF830, -2500 0xF63C and -3000 0xF448.
"""

import pytest

SUNNY = dict(pv_kw=6, battery_kw=-2.5, soc_pct=65, grid_kw=-3, grid_present=1, fault=0)
OUTAGE = dict(pv_kw=0, battery_kw=2, soc_pct=40, grid_kw=0, grid_present=0, fault=0)
PHASES = dict(l1_kw=-0.5, l2_kw=-1, l3_kw=-1.5)
AMPS = dict(l1_a=2.2, l2_a=4.4, l3_a=6.6)

DEYE_GRID = {
    500: [2], 552: [0b10101], 613: [0xFF24, 440, 660], 622: [0xFE0C, 0xFC18, 0xFA24, 0xF448],
    653: [500],
}  # fmt: skip
DEYE_12_KW, DEYE_50_KW = {20: [0xD4C0, 1]}, {20: [0xA120, 7]}
DEYE_1P = {0: [3], 16: [0x3880, 1], 59: [2]}
GOODWE = {35001: [10000], 36004: [1]}
GOODWE_SUNNY = GOODWE | {
    35105: [0, 4000], 35109: [0, 2000], 35113: [0xFFFF] * 2, 35117: [0xFFFF] * 2, 35136: [1],
    35170: [200, 0, 300], 35182: [0xFFFF, 0xF63C], 35187: [1], 36008: [3000],
    36019: [0, 500, 0, 1000, 0, 1500, 0, 3000], 36055: [22, 44, 66], 37007: [65],
}  # fmt: skip
HUAWEI = {30000: [0x5355, 0x4E32], 30073: [0, 10000], 37100: [1]}
SOLAX = {0: [0x4833, 0x3441], 0x17: [1], 0xBA: [10000], 0x105: [3]}
SOLAX_SUNNY = SOLAX | {
    0x09: [2, 4000, 2000], 0x16: [2500], 0x1C: [65], 0x46: [3000, 0],
    0x82: [500, 0, 1000, 0, 1500, 0], 0xCE: [0xFFEA, 44, 66],
}  # fmt: skip
SOLAX_X1 = {0: [0x4834, 0x3530], 0xBA: [5000], 0x105: [1]}
SOLAX_OUTAGE = {0x09: [7], 0x16: [0xF830], 0x1A: [1], 0x1C: [40]}
FOX, OLD_FOX = {30016: [0x3630], 37002: [1]}, {30016: [184]}
SIGEN = {30004: [1], 30010: [0x0001, 0x1170]}

READINGS = [
    ("deye-3p", "LV, sunny",
     DEYE_12_KW | DEYE_GRID | {0: [5], 588: [65, 0, 0xF63C], 672: [3000, 2000, 600, 400]},
     SUNNY | PHASES | AMPS | dict(load_kw=0.5, rated_kw=12)),
    ("deye-3p", "LV, outage", {0: [0x500], 500: [2], 552: [1], 588: [40, 0, 2000]}, OUTAGE),
    ("deye-3p", "HV, sunny",  # two batteries, at -150 and -100
     DEYE_12_KW | DEYE_GRID | {0: [6], 588: [65, 0, 0xFF6A], 595: [0xFF9C], 672: [400, 200]},
     SUNNY | PHASES | AMPS | dict(load_kw=0.5)),
    ("deye-3p", "HV, outage", DEYE_12_KW | {0: [0x600], 552: [1], 588: [40, 0, 200]}, OUTAGE),
    ("deye-3p", "large, sunny",
     DEYE_50_KW | DEYE_GRID
     | {0: [0x601], 588: [65, 0, 0xFF06], 672: [400], 687: [0xFFFF] * 4, 730: [200]},
     SUNNY | PHASES | AMPS | dict(load_kw=0.5, rated_kw=50)),
    ("deye-3p", "large, outage", DEYE_50_KW | {0: [8], 588: [40, 0, 200]}, OUTAGE),
    ("deye-3p", "large, past 16 bits", DEYE_50_KW | {0: [6], 625: [40000], 653: [0x1170], 659: [1]},
     dict(grid_kw=40, load_kw=70)),
    ("deye-3p", "fault", {0: [5], 500: [4]}, dict(fault=1)),

    ("deye-1p", "sunny",
     DEYE_1P | {162: [0xFAEC], 169: [0xF448], 178: [500], 184: [65, 0, 4000, 1500, 500, 0, 0xF63C],
                194: [1]},
     SUNNY | dict(l1_a=13, load_kw=0.5, rated_kw=8)),
    ("deye-1p", "outage", DEYE_1P | {184: [40], 190: [2000]}, OUTAGE),
    ("deye-1p", "16 kW, exporting", {0: [0x300], 16: [0x7100, 2], 169: [0xFED4], 194: [1]},
     dict(grid_kw=-3, rated_kw=16, load_kw=None, grid_present=1)),
    ("deye-1p", "16 kW, outage", {0: [3], 16: [0x7100, 2], 184: [40], 190: [2000]}, OUTAGE),
    ("deye-1p", "fault", DEYE_1P | {59: [4]}, dict(fault=1)),

    ("goodwe-et", "sunny", GOODWE_SUNNY, SUNNY | PHASES | AMPS | dict(load_kw=0.5, rated_kw=10)),
    ("goodwe-et", "outage", GOODWE | {35182: [0, 2000], 35187: [2], 37007: [40]}, OUTAGE),
    ("goodwe-et", "older firmware", GOODWE_SUNNY | {36025: [None] * 2, 36055: [None] * 3},
     SUNNY | dict(l1_a=None)),
    ("goodwe-et", "large, sunny", GOODWE_SUNNY | {35001: [29900], 35301: [0, 9000]},
     SUNNY | dict(pv_kw=9, rated_kw=29.9)),
    ("goodwe-et", "large, outage",
     GOODWE | {35001: [15000], 35136: [2], 35182: [0, 2000], 37007: [40]}, OUTAGE),
    ("goodwe-et", "fault, meter lost", GOODWE | {35187: [3], 36004: [0], 36019: [0, 500]},
     dict(fault=1, grid_kw=None, l1_kw=None)),

    ("huawei-sun2000", "sunny",
     HUAWEI | {32064: [0, 6000], 32089: [0x0200], 37107: [0, 220, 0xFFFF, 0xFE48, 0, 660, 0, 3000],
               37132: [0, 500, 0, 1000, 0, 1500], 37760: [650, 0, 2], 37765: [0, 2500]},
     SUNNY | PHASES | AMPS | dict(rated_kw=10)),
    ("huawei-sun2000", "outage",
     HUAWEI | {32089: [0x0A00], 37760: [400], 37765: [0xFFFF, 0xF830]}, OUTAGE),
    ("huawei-sun2000", "asleep", HUAWEI | {32089: [0xA000]}, dict(grid_present=1, fault=0)),
    ("huawei-sun2000", "fault, off the grid", HUAWEI | {32003: [0, 1], 32089: [0x0300]},
     dict(grid_present=0, fault=1)),
    ("huawei-sun2000", "battery fault, meter lost", HUAWEI | {37100: [0], 37762: [3]},
     dict(fault=1, grid_kw=None, l1_a=None)),

    ("solis-hybrid", "sunny",
     {33057: [0, 6000], 33095: [3], 33139: [65], 33147: [300, 200, 0, 2500],
      33252: [220, 0, 440, 0, 660, 0, 500, 0, 1000, 0, 1500, 0, 3000]},
     SUNNY | PHASES | AMPS | dict(load_kw=0.5)),
    ("solis-hybrid", "outage", {33095: [0x1015], 33135: [1], 33139: [40], 33149: [0, 2000]},
     OUTAGE),
    ("solis-hybrid", "outage by its bit", {33095: [15], 33116: [1]}, dict(grid_present=0, fault=0)),
    ("solis-hybrid", "signed power", {33135: [1], 33149: [0xFFFF, 0xF830]}, dict(battery_kw=2)),
    ("solis-hybrid", "overheated", {33095: [0x1032]}, dict(fault=1)),

    ("solax-gen4", "X3, sunny", SOLAX_SUNNY, SUNNY | PHASES | AMPS | dict(rated_kw=10)),
    ("solax-gen4", "X3, outage", SOLAX | SOLAX_OUTAGE, OUTAGE),
    ("solax-gen4", "X1, sunny", SOLAX_SUNNY | SOLAX_X1,
     SUNNY | dict(rated_kw=5, l1_kw=None, l1_a=None)),
    ("solax-gen4", "X1, outage", SOLAX | SOLAX_X1 | SOLAX_OUTAGE, OUTAGE),
    ("solax-gen4", "fault, battery lost", SOLAX | {0x09: [4], 0x17: [0]},
     dict(fault=1, soc_pct=None)),

    ("foxess-h3", "sunny",
     FOX | {37612: [65], 38814: [0, 30000, 0, 5000, 0, 10000, 0, 15000], 39063: [4],
            39225: [0, 500], 39237: [0xFFFF, 0xF63C], 39279: [0, 4000, 0, 1500], 39289: [0, 500]},
     SUNNY | PHASES | dict(load_kw=0.5)),
    ("foxess-h3", "outage", FOX | {37612: [40], 39065: [0, 1], 39237: [0, 2000]}, OUTAGE),
    ("foxess-h3", "outage in the other word", FOX | {39065: [1, 0]}, dict(grid_present=0)),
    ("foxess-h3", "fault, battery lost", FOX | {37002: [0], 39063: [0x40]},
     dict(fault=1, soc_pct=None)),
    ("foxess-h3", "older, sunny",
     OLD_FOX | {31002: [4000], 31005: [2000, 2305], 31026: [500, 1000, 1500, 100, 150, 250],
                31036: [0xF63C, 0, 65]},
     SUNNY | PHASES | dict(load_kw=0.5)),
    ("foxess-h3", "older, outage", OLD_FOX | {31036: [2000, 0, 40], 31044: [0b111]}, OUTAGE),
    ("foxess-h3", "older, isolation fault", OLD_FOX | {31006: [2305], 31044: [0x1000]},
     dict(fault=1, grid_present=1)),
    ("foxess-h3", "older, battery fault", OLD_FOX | {31050: [2]}, dict(fault=1)),

    ("sigenergy", "sunny",
     SIGEN | {30005: [0xFFFF, 0xF448], 30014: [650], 30035: [0, 6000, 0, 2500],
              30051: [1, 0xFFFF, 0xFE0C, 0xFFFF, 0xFC18, 0xFFFF, 0xFA24], 30284: [0, 500]},
     SUNNY | PHASES | dict(load_kw=0.5, rated_kw=70)),
    ("sigenergy", "outage",
     SIGEN | {30009: [1], 30014: [400], 30037: [0xFFFF, 0xF830], 30284: [None] * 2},
     OUTAGE | dict(load_kw=None)),
    ("sigenergy", "fault, meter lost", {30051: [2]}, dict(fault=1, grid_kw=None)),
]  # fmt: skip


def device_with(bare, profile, runs):
    """A word of None is a register that the device refuses."""
    words = {at: word for start, run in runs.items() for at, word in enumerate(run, start)}
    device = bare(profile, {at: word or 0 for at, word in words.items()})
    device.lacking = {at for at, word in words.items() if word is None}
    device.start()
    return device


@pytest.mark.parametrize(
    ("profile", "runs", "expected"),
    [pytest.param(name, *rest, id=f"{name}: {state}") for name, state, *rest in READINGS],
)
def test_raw_words_are_read_as(bare, profile, runs, expected):
    values = device_with(bare, profile, runs).values
    assert {point: values.get(point) for point in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("profile", "runs", "hint"),
    [
        ("deye-3p", {0: [3]}, "deye-1p"),
        ("deye-1p", {0: [0x500]}, "deye-3p"),
        ("solax-gen4", SOLAX | {0: [0x4833, 0x4445]}, "Gen4"),  # H3DE, a Gen3
    ],
)
def test_a_relative_with_another_map_is_neither_read_nor_commanded(bare, profile, runs, hint):
    device = device_with(bare, profile, runs)
    assert (device.state.online, device.values) == (False, {})
    assert hint in device.state.error
    assert device.command(**dict.fromkeys(device.profile.writable, 2.5)) == []
