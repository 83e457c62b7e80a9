# ruff: noqa: C408
"""Growatt, SMA, SolarEdge, Fronius, Kostal and Sofar, in words worked out from their maps."""

import pytest

from tests.hw.bare import sunspec


# fmt: off
def at(runs):
    return {a: word for start, words in runs.items() for a, word in enumerate(words, start)}


def phases(kw, amps):
    return {f"l{n + 1}_{unit}": v[n] for unit, v in (("kw", kw), ("a", amps)) for n in range(3)}


def swapped(runs):
    return {start: words[::-1] for start, words in runs.items()}


# Every device tells the same two stories, as far as it can.
SUNNY = dict(pv_kw=7, battery_kw=-2.5, soc_pct=65, grid_kw=-3, grid_present=1, fault=0)
OUTAGE = dict(pv_kw=0, battery_kw=1.5, soc_pct=40, grid_kw=0, grid_present=0, fault=0)
PHASES = phases((-2, -1.5, 0.5), (8, 6.5, 2))
HOUSE = dict(load_kw=1.5)
NO_FAULT_FLAG = dict(rated_kw=10, fault=None)

# IEEE 754 high words, whose low words are 0: the top bit is the sign.
F2, F6_5, F8, F40, F50, F53, F65 = 0x4000, 0x40D0, 0x4100, 0x4220, 0x4248, 0x4254, 0x4282
F230, F500, F1000, F2000, MINUS = 0x4366, 0x43FA, 0x447A, 0x44FA, 0x8000
F1500, F2500, F3000 = [0x44BB, 0x8000], [0x451C, 0x4000], [0x453B, 0x8000]
F5000, F7000 = [0x459C, 0x4000], [0x45DA, 0xC000]
F_MINUS_1500, F_MINUS_2500, F_MINUS_3000 = [0xC4BB, 0x8000], [0xC51C, 0x4000], [0xC53B, 0x8000]

# 10 kW on the AC side and 5 kW at the battery, in 0.1 W; an export limit of 80 % by meter.
GROWATT = at({122: [1, 800], 30016: [1, 0x86A0], 30026: [0, 50000], 30099: [202]})
SPH = GROWATT | at({1: [1, 0x1170], 1000: [5], 1011: [0, 25000], 1014: [65], 1029: [0, 30000],
                    1037: [0, 15000]})
SPH_OUTAGE = GROWATT | at({1000: [8], 1009: [0, 15000], 1014: [40], 1037: [0, 15000]})
XH = GROWATT | at({3000: [0x0501, 1, 0x1170], 3043: [0, 30000, 0, 15000], 3171: [65],
                   3180: [0, 25000]})
XH_OUTAGE = GROWATT | at({3000: [0x0801], 3045: [0, 15000], 3171: [40], 3178: [0, 15000]})

NO_INT, NO_UINT, NO_CODE = [0x8000, 0], [0xFFFF, 0xFFFF], [0x00FF, 0xFFFD]
SMA = at({30201: [0, 307], 30217: [0, 51], 30231: [0, 10000, 0, 8000], 30845: [0, 65],
          30865: [0, 0, 0, 3000], 30881: [0, 1780], 31253: [0, 23000],
          31259: [0, 2000, 0, 1500, 0, 0, 0, 0, 0, 0, 0, 500], 31435: [0, 8000, 0, 6500, 0, 2000]})
SMA_OUTAGE = at({30201: [0, 455], 30217: [0, 311], 30845: [0, 40], 31253: NO_UINT})
STORAGE = SMA | at({30051: [0, 8007], 30775: [0xFFFF, 0xF63C]})
STORAGE_OUTAGE = SMA_OUTAGE | at({30051: [0, 8007], 30775: [0, 1500], 30881: NO_CODE})
SE = SMA | at({30051: [0, 8009], 30773: [0, 4000, 0, 4500], 30961: [0, 3000], 30967: NO_INT,
               31393: [0, 2500, 0, 0], 40210: [0, 1079]})
SE_OUTAGE = SMA_OUTAGE | at({30051: [0, 8009], 30773: NO_INT, 30961: NO_INT, 30967: NO_INT,
                             30881: [0, 1781], 30217: [0, 51], 31393: [*NO_UINT, 0, 1500]})


def solaredge(inverter, meter, battery):
    maker = (1, 65, {2: 0x536F, 3: 0x6C61, 4: 0x7245, 5: 0x6467})
    settings = {0xE004: [1], 0xE00D: [7], 0xF001: [100], 0xF142: [1, 0]}
    limits = {0xE00E: F5000, 0xE010: F5000}
    chain = sunspec(maker, (103, 50, inverter), (1, 65, {}), (203, 105, meter))
    return chain | at(settings | swapped(limits | battery))


SOLAREDGE = solaredge(
    {31: 450, 32: 1, 38: 4},
    {3: 80, 4: 65, 5: 0xFFEC, 6: 0xFFFF, 18: 3000, 19: 2000, 20: 1500, 21: 0xFE0C},
    {0xE174: F2500, 0xE184: [F65, 0]})
SOLAREDGE_OUTAGE = solaredge(
    {31: 15000, 32: 0xFFFF, 38: 4, 44: 1}, {18: 0x8000}, {0xE174: F_MINUS_1500, 0xE184: [F40, 0]})


def fronius(watts, soc, maker=0x4672):
    """Model 123 comes to lie at 40227, and 124 at 40343 with four inputs."""
    inputs = {21 + 20 * n: w for n, w in enumerate(watts)} | {8: len(watts)}
    storage = {2: 5000, 8: soc, 12: 10000, 13: 10000, 22: 0xFFFE, 25: 0xFFFE}
    return sunspec((1, 65, {2: maker}), (103, 50, {38: 4}), (120, 26, {3: 1000, 4: 1}),
                   (121, 30, {2: 1000, 22: 1}), (122, 44, {}), (123, 24, {5: 10000, 23: 0xFFFE}),
                   (160, 8 + 20 * len(watts), inputs), (124, 24, storage))


def smart_meter(model, length, runs):
    return {"meter": sunspec((1, 65, {}), (model, length, at(runs)))}


GEN24 = fronius([4000, 3000, 2500, 0], 6500) | smart_meter(203, 105, {
    3: [0xFCE0, 650, 200, 0xFFFE], 16: [5000, 0xFFFE, 0xF448, 0xF830, 0xFA24, 500]})
GEN24_OUTAGE = fronius([0, 0, 0, 1500], 4000) | smart_meter(203, 105, {16: [5300, 0xFFFE]})
VERTO = fronius([4000, 2000, 1000, 2500, 0], 6500) | smart_meter(213, 124, {
    4: [F8, 0, F6_5, 0, F2, 0],
    26: [F50, 0, *F_MINUS_3000, F2000 | MINUS, 0, *F_MINUS_1500, F500, 0]})
VERTO_OUTAGE = fronius([0, 0, 0, 0, 1500], 4000) | smart_meter(213, 124, {26: [0, 0]})

KOSTAL_FLOATS = {106: [0, 0], 108: [F500, 0], 116: [F1000, 0], 222: [F8, 0],
                 224: [F2000 | MINUS, 0], 230: [F230, 0], 232: [F6_5, 0], 234: F_MINUS_1500,
                 242: [F2, 0], 244: [F500, 0], 252: F_MINUS_3000, 1066: F7000}
KOSTAL_WORDS = {56: 6, 514: 65, 531: 10000, 582: 0xF63C} | sunspec(
    (1, 66, {}), (103, 50, {}), (113, 60, {}), (120, 26, {}), (123, 24, {5: 100}))
KOSTAL = KOSTAL_WORDS | at(swapped(KOSTAL_FLOATS))
KOSTAL_BIG = KOSTAL_WORDS | at(KOSTAL_FLOATS) | {5: 1}
KOSTAL_OUTAGE = {56: 17, 514: 40, 531: 10000, 582: 1500}

SOFAR = {0x404: 2, 0x488: 300, 0x492: 800, 0x493: 200, 0x49D: 650, 0x49E: 150, 0x4A8: 200,
         0x4A9: 0xFFCE, 0x4AF: 150, 0x586: 400, 0x589: 300, 0x606: 150, 0x608: 60, 0x60D: 100,
         0x668: 65, 0x1024: 100}
SOFAR_OUTAGE = {0x404: 3, 0x504: 150, 0x606: 0xFF6A, 0x608: 40}

READINGS = [
    ("growatt-sph", SPH, SUNNY | HOUSE),
    ("growatt-sph", SPH_OUTAGE, OUTAGE | HOUSE),
    ("growatt-sph", {1000: 3}, dict(fault=1, grid_present=None)),
    ("growatt-xh", XH, SUNNY | HOUSE),
    ("growatt-xh", XH_OUTAGE, OUTAGE | HOUSE),
    ("growatt-xh", {3000: 0x0002}, dict(fault=0, grid_present=0)),
    ("growatt-xh", {3000: 0x0303}, dict(fault=1, grid_present=None)),
    ("sma-sunny-storage", STORAGE, SUNNY | PHASES | dict(pv_kw=None, rated_kw=10)),
    ("sma-sunny-storage", STORAGE_OUTAGE, OUTAGE | dict(pv_kw=None)),
    ("sma-sunny-storage",  # stopped, with the grid there
     STORAGE | at({30201: [0, 35], 30217: [0, 311], 30775: NO_INT, 30881: [0, 1779]}),
     dict(battery_kw=0, grid_present=1, fault=1)),
    ("sma-tripower-se", SE, SUNNY | PHASES | dict(rated_kw=8)),
    ("sma-tripower-se", SE_OUTAGE, OUTAGE),
    ("sma-tripower-se", SE | at({30201: NO_CODE, 30865: NO_INT}), dict(fault=None, grid_kw=None)),
    ("solaredge-storedge", SOLAREDGE, SUNNY | PHASES),
    ("solaredge-storedge", SOLAREDGE_OUTAGE, OUTAGE | dict(grid_kw=None)),
    ("solaredge-storedge", SOLAREDGE | {40107: 7, 40113: 1}, dict(fault=1, grid_present=0)),
    ("fronius-gen24", GEN24, SUNNY | PHASES | dict(rated_kw=10)),
    ("fronius-gen24", GEN24_OUTAGE, OUTAGE),
    ("fronius-gen24", VERTO, SUNNY | PHASES | dict(rated_kw=10)),
    ("fronius-gen24", VERTO_OUTAGE, OUTAGE),
    ("fronius-gen24", GEN24 | smart_meter(201, 105, {16: [60]}), dict(grid_present=1)),
    ("fronius-gen24", GEN24 | smart_meter(213, 124, {26: [F53, 0]}), dict(grid_present=0)),
    ("kostal-plenticore", KOSTAL, SUNNY | PHASES | HOUSE | NO_FAULT_FLAG),
    ("kostal-plenticore", KOSTAL_BIG, SUNNY | PHASES | HOUSE | NO_FAULT_FLAG),
    ("kostal-plenticore", KOSTAL_OUTAGE | at(swapped({106: F1500})),
     OUTAGE | HOUSE | NO_FAULT_FLAG),
    ("kostal-plenticore", KOSTAL_OUTAGE | at({5: [1], 106: F1500}),
     OUTAGE | HOUSE | NO_FAULT_FLAG),
    ("kostal-plenticore", KOSTAL | {56: 10}, dict(grid_present=1)),
    ("sofar-hyd", SOFAR, SUNNY | PHASES | HOUSE),
    ("sofar-hyd", SOFAR_OUTAGE, OUTAGE | HOUSE),
    ("sofar-hyd", {0x404: 5}, dict(fault=1, grid_present=None)),
]

# The frames to charge at 2.5 kW, discharge at 1.5 kW, hold and release, one after the other.
GROWATT_FRAMES = [
    [(6, 30100, 1), (6, 30410, 1), (6, 30408, 2), (6, 30409, 50), (6, 30407, 1)],
    [(6, 30409, 0xFFE2)], [(6, 30409, 1)], [(6, 30407, 0)]]
SOLAREDGE_SETUP = [(6, 0xE004, 4), (6, 0xE005, 1), (6, 0xE00A, 7)]
SOFAR_SETUP = [(16, 0x1184, 300, 1), (16, 0x1110, 3)]


def fronius_frames(model):
    return [
        [(16, model + 15, 120), (16, model + 12, 0xEC78, 5000), (16, model + 17, 1),
         (16, model + 5, 3)],
        [(16, model + 12, 3000, 0xF448)], [(16, model + 12, 0, 0)],
        [(16, model + 5, 0), (16, model + 12, 10000, 10000)]]


BATTERY = [
    ("growatt-sph", SPH, GROWATT_FRAMES),
    ("growatt-xh", XH, GROWATT_FRAMES),
    ("sma-sunny-storage", STORAGE,
     [[(16, 40149, 0xFFFF, 0xF63C, 0, 802)], [(16, 40149, 0, 1500, 0, 802)],
      [(16, 40149, 0, 0, 0, 802)], [(16, 40151, 0, 803)]]),
    ("sma-tripower-se", SE,  # on top of 7 kW of PV
     [[(16, 40149, 0, 4500, 0, 802)], [(16, 40149, 0, 8500, 0, 802)],
      [(16, 40149, 0, 7000, 0, 802)], [(16, 40151, 0, 803)]]),
    ("solaredge-storedge", SOLAREDGE,
     [[*SOLAREDGE_SETUP, (16, 0xE00B, 120, 0), (16, 0xE00E, 0x4000, 0x451C), (6, 0xE00D, 3)],
      [(16, 0xE010, 0x8000, 0x44BB), (6, 0xE00D, 4)], [(6, 0xE00D, 0)],
      [(6, 0xE00D, 7), (16, 0xE010, 0x4000, 0x459C), (16, 0xE00E, 0x4000, 0x459C)]]),
    ("fronius-gen24", GEN24, fronius_frames(40343)),
    ("fronius-gen24", VERTO, fronius_frames(40363)),
    ("kostal-plenticore", KOSTAL,
     [[(16, 1034, 0x4000, 0xC51C)], [(16, 1034, 0x8000, 0x44BB)], [(16, 1034, 0, 0)], []]),
    ("kostal-plenticore", KOSTAL_BIG,
     [[(16, 1034, *F_MINUS_2500)], [(16, 1034, *F1500)], [(16, 1034, 0, 0)], []]),
    ("sofar-hyd", SOFAR,
     [[*SOFAR_SETUP, (16, 0x1187, 0, 0, 0, 2500, 0, 2500)],
      [(16, 0x1187, 0, 0, 0xFFFF, 0xFA24, 0xFFFF, 0xFA24)], [(16, 0x1187, 0, 0, 0, 0, 0, 0)],
      [(16, 0x1187, 0, 0, 0xFFFF, 0xB1E0, 0, 20000)]]),
]

# A limit of 4 kW or 4 %, and its release.
LIMITS = [
    ("growatt-sph", SPH, "export_limit_kw", [(6, 123, 400)], [(6, 123, 800)]),
    ("growatt-xh", XH | {122: 3}, "export_limit_kw", [(6, 123, 400)], [(6, 123, 800)]),
    ("sma-tripower-se", SE, "pv_limit_pct", [(16, 40016, 4)], [(16, 40016, 100)]),
    ("solaredge-storedge", SOLAREDGE, "pv_limit_pct",
     [*SOLAREDGE_SETUP, (6, 0xF001, 4)], [(6, 0xF001, 100)]),
    ("fronius-gen24", GEN24, "pv_limit_pct", [(16, 40232, 400, 0, 120, 0, 1)], [(16, 40236, 0)]),
    ("kostal-plenticore", KOSTAL, "pv_limit_pct", [(6, 40217, 4)], [(6, 40217, 100)]),
    ("sofar-hyd", SOFAR, "export_limit_kw",
     [*SOFAR_SETUP, (16, 0x1023, 1, 40)], [(16, 0x1023, 0, 100)]),
    ("sofar-hyd", SOFAR | {0x1023: 1, 0x1024: 70}, "export_limit_kw",
     [*SOFAR_SETUP, (16, 0x1023, 1, 40)], [(16, 0x1023, 1, 70)]),
]

MISFITS = [
    ("growatt-sph", SPH | {30099: 0}, "battery_kw", "no VPP control"),
    ("growatt-xh", XH | {122: 0}, "export_limit_kw", "switched off"),
    ("sma-sunny-storage", SE, "battery_kw", "no SMA battery inverter"),
    ("sma-tripower-se", STORAGE, "battery_kw", "no SMA hybrid"),
    ("sma-tripower-se", SE | {40211: 1077}, "pv_limit_pct", "external control"),
    ("solaredge-storedge", GEN24, "battery_kw", "not SolarEdge"),
    ("fronius-gen24", fronius([4000, 1500], 6500), "battery_kw", "neither four nor five"),
    ("fronius-gen24", fronius([0, 0, 0, 0], 6500, maker=0x534D), "battery_kw", "not Fronius"),
]
# fmt: on


def names(cases):
    return [case[0] for case in cases]


@pytest.fixture
def device(bare):
    def build(profile, words):
        built = bare(profile, {a: word for a, word in words.items() if a != "meter"})
        built.other_units[200] = words.get("meter", {})
        built.start()
        return built

    return build


@pytest.mark.parametrize(("profile", "words", "values"), READINGS, ids=names(READINGS))
def test_readings(device, profile, words, values):
    read = device(profile, words).values
    assert {point: read.get(point) for point in values} == pytest.approx(values)


@pytest.mark.parametrize(("profile", "words", "frames"), BATTERY, ids=names(BATTERY))
def test_charge_discharge_hold_and_release(device, profile, words, frames):
    it = device(profile, words)
    assert [it.command(battery_kw=kw) for kw in (-2.5, 1.5, 0, None)] == frames
    assert not it.state.pending


@pytest.mark.parametrize(("profile", "words", "name", "on", "off"), LIMITS, ids=names(LIMITS))
def test_a_limit_and_its_release(device, profile, words, name, on, off):
    it = device(profile, words)
    assert [it.command(after_s=30, **{name: value}) for value in (4, None)] == [on, off]


@pytest.mark.parametrize(("profile", "words", "name", "why"), MISFITS, ids=names(MISFITS))
def test_a_device_that_does_not_fit_is_not_written_to(device, profile, words, name, why):
    it = device(profile, words)
    assert it.command(**{name: 4}) == []
    assert why in it.state.unable.get(name, it.state.error)


@pytest.mark.parametrize(
    ("profile", "words", "in_ram"),
    [("growatt-sph", SPH, {30407, 30408, 30409}), ("sofar-hyd", SOFAR, {0x1187})],
)
def test_a_restless_controller_writes_only_to_ram(device, profile, words, in_ram):
    it = device(profile, words)
    it.command(battery_kw=-2)
    frames = [frame for kw in (None, 0, None, 3, -1) * 3 for frame in it.command(battery_kw=kw)]
    assert {frame[1] for frame in frames} == in_ram


@pytest.mark.parametrize("senses_grid", [True, False])
@pytest.mark.parametrize(("profile", "words"), [("growatt-sph", SPH), ("growatt-xh", XH)])
def test_growatt_is_read_and_kept_alive_in_spite_of_its_pauses(bare, profile, words, senses_grid):
    it = bare(profile, words, poll_s=1)
    if senses_grid:
        it.fleet.prioritise("it", "grid_present")
    it.fleet.command("it", {"battery_kw": -2.5})
    it.run(30)
    assert (6, 30407, 1) in it.frames

    it.frames.clear()
    for _ in range(60):
        it.run(1)
        assert max(it.now - reading.at for reading in it.state.readings.values()) < 7
    assert set(it.frames) == {(6, 30408, 2), (6, 30407, 1)}
