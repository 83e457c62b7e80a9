# ruff: noqa: C408
"""Chargers against raw words worked out from the makers' register lists, not from the profiles."""

import pytest

from tests.field.sites import HURRIED, Field, answering

# Each charger shows the same session: 16, 15 and 14 A, 10.35 kW, 2.5 kWh of 1000 in all, under an
# offer of 16 A on three phases. As floats, 16 = 0x4180_0000, 15 = 0x4170_0000, 14 = 0x4160_0000,
# 10350 = 0x4621_B800, 2.5 = 0x4020_0000 and 1000 = 0x447A_0000.
CHARGING = dict(
    plugged=1, charging=1, fault=0, l1_a=16, l2_a=15, l3_a=14, power_kw=10.35, session_kwh=2.5,
    energy_kwh=1000, limit_a=16, phases=3,
)  # fmt: skip
IDLE = CHARGING | dict(
    plugged=0, charging=0, l1_a=0, l2_a=0, l3_a=0, power_kw=0, session_kwh=0, limit_a=0
)
AMPS_AS_FLOATS = [0x4180, 0, 0x4170, 0, 0x4160, 0]
KEBA_IDLE = {1000: [0, 1], 1036: [0x0098, 0x9680]}
KEBA_CHARGING = {
    1000: [0, 3], 1004: [0, 7], 1008: [0, 16000, 0, 15000, 0, 14000], 1020: [0x009D, 0xEDB0],
    1500: [0x04A1, 0xB2C3, 0, 25000],
}  # fmt: skip
TAG = [0x3034, 0x4131, 0x4232, 0x4333]  # "04A1B2C3"

# The table, and the points that it lacks; the words when idle; what charging changes; each fault.
CHARGERS = {
    "alfen-eve": (
        "holding", "session_kwh",
        {374: [0x412E, 0x8480, 0, 0], 1200: [1, 0x4500], 1215: [3]},
        {320: AMPS_AS_FLOATS, 344: [0x4621, 0xB800], 1201: [0x4332], 1210: [0x4180, 0]},
        [{1201: [0x4600]}]),
    "keba-p30": (
        "holding", "limit_a",
        {**KEBA_IDLE, 1016: [0x0004, 0xCAFF], 1550: [0, 3, 0, 1]},  # product 314111
        KEBA_CHARGING, [{1000: [0, 4]}]),
    "keba-p40": (
        "holding", "limit_a phases",
        {**KEBA_IDLE, 1016: [0x0040, 0x458F, 0, 10201]},  # product 4212111
        KEBA_CHARGING, [{1000: [0, 4]}]),
    "go-e": (
        "input", "",
        {100: [1], 128: [0, 10000], 299: [16], 332: [2], 337: [1]},
        {100: [2], 114: [0, 160, 0, 150, 0, 140, 0x000F, 0xCAF8], 132: [0x000D, 0xBBA0], 200: [1],
         327: [0x04A1, 0xB2C3], 337: [2]},
        [{100: [0]}, {107: [8]}, {100: [0x0100]}]),  # the last has its bytes swapped
    "bender-cc": (
        "holding", "phases",
        {122: [1], 218: [0x000F, 0x4240]},
        {104: [6], 122: [3], 212: [0, 16000, 0, 15000, 0, 14000], 220: [0, 10350], 716: [0, 2500],
         720: TAG, 1000: [16]},
        [{104: [4]}, {122: [5]}]),
    "mennekes-compact": (
        "holding", "",
        {0: [0x103], 0x100: [1], 0x302: [0x4180, 0], 0x306: [0x4200, 0], 0x30C: [2],
         0x1000: [0x447A, 0]},
        {0x100: [5], 0x500: AMPS_AS_FLOATS, 0x512: [0x4621, 0xB800], 0xB02: [0x4020, 0],
         0xD05: [1]},
        [{0x100: [6]}]),
    "victron-evcs": (
        "holding", "",
        {5000: [0xC025], 5009: [1], 5016: [16], 5023: [0x0001, 0x86A0], 5100: [1]},
        {5010: [1, 3680, 3450, 3220, 10350, 2], 5021: [250]},
        [{5015: [8]}, {5015: [14]}]),
    "vestel-evc04": (
        "input", "limit_a",
        {404: [1, 1], 1004: [1], 1036: [0, 10000]},
        {1000: [2, 1], 1004: [3], 1008: [16000, 0, 15000, 0, 14000], 1020: [0, 10350],
         1502: [0, 2500], 1516: [0x30, 0x34, 0x41, 0x31, 0x42, 0x32, 0x43, 0x33]},
        [{1000: [8]}]),
    "webasto-next": (
        "holding", "limit_a phases",
        {1002: [1], 1004: [1], 1036: [0x000F, 0x4240]},
        {1000: [3, 1], 1004: [3], 1008: [16000, 0, 15000, 0, 14000], 1020: [0, 10350],
         1502: [2500], 1600: TAG},
        [{1000: [7]}, {1002: [2]}]),
    "sungrow-ac011e": (
        "input", "limit_a",
        {21223: [0x20DA], 21299: [0x4240, 0x000F], 21316: [1]},
        {21301: [2300, 160, 2300, 150, 2300, 140, 10350, 0, 2500, 0], 21313: [1], 21316: [3]},
        [{21316: [9]}]),
}  # fmt: skip
TAGS = dict.fromkeys(
    ("keba-p30", "keba-p40", "bender-cc", "vestel-evc04", "webasto-next"), "04A1B2C3"
) | {"go-e": "04A1B2C3000000000000"}

# From idle, the frames of each of these in turn. None: it has no such command.
STEPS = [
    dict(failsafe_a=6), dict(failsafe_a=0), dict(phases=1), dict(phases=3),
    dict(current_a=10.5), dict(current_a=0), dict(current_a=8),
]  # fmt: skip
BEAT, ALIVE = (6, 0xD00, 0x55AA), (6, 6000, 1)
KEBA_FAILSAFE = [(6, 5016, 6000), (6, 5018, 60)], [(6, 5016, 0), (6, 5018, 60)]
FRAMES = {
    "alfen-eve": [
        None, None, [(6, 1215, 1)], [(6, 1215, 3)],
        [(16, 1210, 0x4128, 0)], [(16, 1210, 0, 0)], [(16, 1210, 0x4100, 0)]],
    "keba-p30": [
        *KEBA_FAILSAFE, [(6, 5052, 0)], [(6, 5052, 1)],
        [(6, 5004, 10500), (6, 5014, 1)], [(6, 5014, 0)], [(6, 5004, 8000), (6, 5014, 1)]],
    "keba-p40": [
        *KEBA_FAILSAFE, [(6, 5050, 3), (6, 5052, 0)], [(6, 5052, 1)],
        [(6, 5004, 10500)], [(6, 5004, 0)], [(6, 5004, 8000)]],
    "go-e": [
        None, None, [(16, 332, 1)], [(16, 332, 2)],
        [(16, 299, 10), (16, 337, 2)], [(16, 337, 1)], [(16, 299, 8), (16, 337, 2)]],
    "bender-cc": [
        [(16, 132, 30), (16, 131, 6)], [(16, 131, 0)], [(16, 1002, 3725)], [(16, 1002, 0xFFFF)],
        [(16, 1000, 10)], [(16, 1000, 0)], [(16, 1000, 8)]],
    "mennekes-compact": [
        [(6, 0x73A, 6)], [(6, 0x73A, 1)], [(6, 0xD04, 1)], [(6, 0xD04, 0)],
        [(16, 0x302, 0x4128, 0), BEAT, (6, 0xD05, 1)], [(6, 0xD05, 0), BEAT],
        [(16, 0x302, 0x4100, 0), BEAT, (6, 0xD05, 1)]],
    "victron-evcs": [
        None, None, [(6, 5009, 0), (6, 5055, 1)], [(6, 5055, 0)],
        [(6, 5016, 10), (6, 5010, 1)], [(6, 5010, 0)], [(6, 5016, 8), (6, 5010, 1)]],
    "vestel-evc04": [
        [(6, 2000, 6), (6, 2002, 20)], [(6, 2000, 0)], [(6, 405, 0)], [(6, 405, 1)],
        [(6, 5004, 10), ALIVE], [(6, 5004, 0), ALIVE], [(6, 5004, 8), ALIVE]],
    "webasto-next": [
        [(6, 2000, 6), (6, 2002, 20)], [(6, 2000, 0)], None, None,
        [(16, 5004, 10), ALIVE], [(16, 5004, 0), ALIVE], [(16, 5004, 8), ALIVE]],
    "sungrow-ac011e": [
        None, None, [(6, 21210, 1), (6, 21203, 1)], [(6, 21203, 0)],
        [(6, 21202, 105), (6, 21211, 0)], [(6, 21211, 1)], [(6, 21202, 80), (6, 21211, 0)]],
}  # fmt: skip
STEERED_BY = ("plugged", "fault", "power_kw", "l1_a", "l2_a", "l3_a")
KEBA_MIRRORS = {5016: 1601, 5018: 1603, 5050: 1551}


def charger(bare, name, *changes, poll_s=None):
    blocks = [block for words in (CHARGERS[name][2], *changes) for block in words.items()]
    words = {at: word for start, run in blocks for at, word in enumerate(run, start)}
    box = bare(name, words, poll_s=poll_s)

    def mirror():
        _, address, word, *_ = box.frames[-1]
        if name.startswith("keba") and address in KEBA_MIRRORS:
            box.words[KEBA_MIRRORS[address]] = word

    box.on_write = mirror
    return box


@pytest.mark.parametrize("name", CHARGERS)
def test_idle_charging_and_faulted(bare, name):
    table, lacking, _, charging, faults = CHARGERS[name]
    for changes, expected, tag in (({}, IDLE, None), (charging, CHARGING, TAGS.get(name))):
        box = charger(bare, name, changes)
        assert box.values == {p: v for p, v in expected.items() if p not in lacking.split()}
        assert (box.profile.table, box.state.texts.get("rfid")) == (table, tag)
    assert all(charger(bare, name, fault).values["fault"] == 1 for fault in faults)


@pytest.mark.parametrize("name", CHARGERS)
def test_frames(bare, name):
    box = charger(bare, name)

    def frames(step):
        box.frames.clear()
        box.command(after_s=60, **step)
        box.run(box.profile.write_pause_s)
        return list(box.frames)

    sent = [frames(step) if step.keys() <= box.profile.writable else None for step in STEPS]
    assert sent == FRAMES[name]
    assert not box.state.unconfirmed


@pytest.mark.parametrize("amps", [0, 10])
@pytest.mark.parametrize(
    ("name", "address", "within_s"),
    [
        ("alfen-eve", 1210, 30),
        ("keba-p30", 5014, 30),
        ("keba-p40", 5004, 30),
        ("mennekes-compact", 0xD00, 5),
        ("vestel-evc04", 6000, 6),
        ("webasto-next", 6000, 6),
    ],
)
def test_the_watchdog_is_fed_and_no_reading_goes_stale(bare, name, address, within_s, amps):
    box = charger(bare, name, CHARGERS[name][3], poll_s=1)
    box.command(current_a=amps, **dict.fromkeys(box.profile.writable & {"failsafe_a"}, 6))
    for _ in range(3):
        box.frames.clear()
        for _ in range(within_s):
            box.run(1)
            assert all(box.state.value(point, box.now, 7) is not None for point in STEERED_BY)
        assert address in [frame[1] for frame in box.frames]


def test_a_p40_is_paused_as_soon_as_its_rest_between_writes_is_over(bare):
    box = charger(bare, "keba-p40", KEBA_CHARGING, poll_s=1)
    for amps in (16, 0):
        box.fleet.command("it", {"current_a": amps})
        box.run(6)
    assert box.frames == [(6, 5004, 16000), (6, 5004, 0)]


@pytest.mark.parametrize(("name", "other"), [("keba-p30", "keba-p40"), ("keba-p40", "keba-p30")])
def test_one_keba_is_not_taken_for_the_other_which_stops_differently(bare, name, other):
    box = charger(bare, name, CHARGERS[other][2])
    assert box.command(current_a=10) == []
    assert other in box.state.error


def test_an_early_p40_counts_whole_watt_hours(bare):
    values = charger(bare, "keba-p40", KEBA_CHARGING, {1018: [0, 10200]}).values
    assert (values["energy_kwh"], values["session_kwh"]) == (10000, 25)


def test_mennekes_takes_its_word_order_from_its_rating(bare):
    box = charger(bare, "mennekes-compact", {0x306: [0, 0x4200], 0x512: [0xB800, 0x4621]})
    assert box.values["power_kw"] == 10.35
    assert box.command(current_a=10.5)[0] == (16, 0x302, 0, 0x4128)
    assert charger(bare, "mennekes-compact", {0x306: [0, 0]}).command(current_a=10.5) == []


@pytest.mark.parametrize(
    ("name", "words", "command"),
    [
        ("mennekes-compact", {0: [0x102]}, "failsafe_a"),
        ("mennekes-compact", {0x30C: [1]}, "phases"),
        ("victron-evcs", {5009: [0], 5100: [0]}, "phases"),
        ("vestel-evc04", {404: [0]}, "phases"),
        ("sungrow-ac011e", {21210: [1], 21313: [1]}, "phases"),
    ],
)
def test_what_a_charger_cannot_take_is_not_sent(bare, name, words, command):
    box = charger(bare, name, words)
    assert box.command(**{command: 1 if command == "phases" else 6}) == []
    assert box.state.unconfirmed == {command}


def test_bender_is_never_asked_for_the_registers_that_drop_the_connection(bare):
    box = charger(bare, "bender-cc", poll_s=1)
    spans, read = [], box.read
    box.read = lambda unit, span, timeout_s: spans.append(span) or read(unit, span, timeout_s)
    box.command(failsafe_a=6, current_a=10, phases=3)
    box.run(30)
    asked = {at for span in spans for at in range(span.start, span.end)}
    assert asked & {729, 730, 740} == {729}


# One for each way of stopping: a current of 0, a switch that cannot be read, and one that can.
@pytest.mark.parametrize("name", ["vestel-evc04", "keba-p30", "victron-evcs"])
def test_the_service_takes_a_car_to_its_full_offer_and_pauses_it(tmp_path, name):
    site = answering(
        tmp_path,
        chargers={"bay 1": HURRIED["bay 1"] | {"max_amps": 16}, "bay 2": None, "bay 3": None},
        buses={"lan": {"port": "tcp://127.0.0.1:502", "timeout_s": 2}},
        devices={
            "charger 1": {"bus": "lan", "profile": name},
            "charger 2": None,
            "charger 3": None,
        },
    )
    with Field(site) as bench:

        def draws(amps):
            return lambda _: bench.flows.cars_amps.get("bay 1", 0) == amps

        bench.plug("bay 1")
        bench.run_until(draws(16), within_s=60, tick_s=2)
        bench.world.demand_kw["clinic"] = 150
        bench.run_until(draws(0), within_s=20, tick_s=2)
        assert bench.emulator.commands("charger 1")["current_a"] == 0
        assert bench.report.alarms == {}
