"""What hybrid inverters are sent, as (function, address, *words), by their register lists."""

import pytest

DEYE = {0: 5, 20: 0x86A0, 21: 1, 143: 8000, 1101: 0xFFFF}  # LV, 10 kW
DEYE_HV = DEYE | {0: 6, 143: 800}
LARGE_DEYE = DEYE_HV | {20: 0xA120, 21: 7}  # 50 kW
GOODWE = {35001: 10000, 47511: 1}
HUAWEI = {30000: 0x5355, 47083: 60, 47246: 1}
SOLIS = {43073: 0b100, 43282: 30}
SOLAX = {0: 0x4833, 1: 0x3441, 0xB6: 800, 0x105: 3}
SOLAX_X1 = {0: 0x4834, 1: 0x3530, 0xB6: 8000, 0x105: 1}
FOX = {30016: 0x3630, 39280: 1000, 46617: 8000}  # with 1 kW of PV
OLD_FOX = {30016: 184, 31002: 1000}
SIGEN = {30069: 8000, 30071: 9000, 40033: 8000, 40035: 9000, 40038: 0xFFFF, 40039: 0xFFFF}


def deye(count):
    return [(16, 1101, 60), (16, 1104, 1, 2), (16, 1109, count), (16, 1100, 1)]


def solax(*power):
    return [(16, 0x7C, 4, 1, *[0] * 10, 60, *power)]


def fox(switch):
    with_pv = (0xFFFF, 0xFA24), (0, 4000), (0, 1000)
    charge, discharge, hold = ((16, switch + 2, *words) for words in with_pv)
    start = [(6, switch + 1, 30), charge, (6, switch, 1), charge]
    return start, [discharge] * 2, [hold] * 2, [(6, switch, 0)]


DEYE_RELEASE = [(16, 1109, 1), (16, 1109, 0), (16, 1100, 0)]
SOLAX_BATTERY = solax(0xF63C, 0xFFFF), solax(3000, 0), solax(0, 0), [(16, 0x7C, 0)]

# In turn: charge at 2.5 kW, discharge at 3 kW, hold, release.
BATTERY = [
    ("deye-3p", DEYE, (deye(0xFF06), deye(300), deye(1), DEYE_RELEASE)),
    ("deye-3p", DEYE_HV, (deye(0xFF06), deye(300), deye(1), DEYE_RELEASE)),
    ("deye-3p", LARGE_DEYE, (deye(0xFFCE), deye(60), deye(1), DEYE_RELEASE)),
    ("goodwe-et", GOODWE,
     ([(16, 47511, 11, 2500)], [(16, 47511, 12, 3000)], [(16, 47511, 8, 0)], [(16, 47511, 1, 0)])),
    ("huawei-sun2000", HUAWEI,
     ([(16, 47247, 0, 2500), (6, 47087, 1), (6, 47083, 2), (6, 47246, 0), (6, 47100, 1)],
      [(16, 47249, 0, 3000), (6, 47083, 2), (6, 47100, 2)],
      [(16, 47249, 0, 0), (6, 47083, 2), (6, 47100, 2)],
      [(6, 47100, 0), (6, 47087, 0)])),
    ("solis-hybrid", SOLIS,
     ([(6, 43136, 250), (6, 43135, 1), (6, 43136, 250), (6, 43282, 5)],
      [(6, 43129, 300), (6, 43135, 2), (6, 43129, 300), (6, 43282, 5)],
      [(6, 43136, 0), (6, 43135, 1), (6, 43136, 0), (6, 43282, 5)],
      [(6, 43135, 0)])),
    ("solax-gen4", SOLAX, SOLAX_BATTERY),
    ("solax-gen4", SOLAX_X1, SOLAX_BATTERY),
    ("foxess-h3", FOX, fox(46001)),
    ("foxess-h3", OLD_FOX, fox(44000)),
    ("sigenergy", SIGEN,
     ([(16, 40032, 0, 2500), (16, 40031, 4), (16, 40029, 1), (16, 40031, 4)],
      [(16, 40034, 0, 3000), (16, 40031, 5), (16, 40031, 5, 0, 8000)],
      [(16, 40032, 0, 0), (16, 40031, 4), (16, 40031, 4), (16, 40034, 0, 9000)],
      [(16, 40029, 0), (16, 40032, 0, 8000, 0, 9000)])),
]  # fmt: skip

# A limit of 4.2 kW, then its release.
EXPORT = [
    ("deye-3p", DEYE, [(16, 143, 4200)], [(16, 143, 8000)]),
    ("deye-3p", DEYE_HV, [(16, 143, 420)], [(16, 143, 800)]),
    ("deye-3p", LARGE_DEYE, [(16, 143, 420)], [(16, 143, 800)]),
    ("goodwe-et", GOODWE, [(16, 47510, 4200), (16, 47509, 1)], [(16, 47509, 0)]),
    ("goodwe-et", GOODWE | {47509: 1, 47510: 4000}, [], []),
    ("huawei-sun2000", HUAWEI, [(16, 47416, 0, 4200), (6, 47415, 6)], [(6, 47415, 0)]),
    ("huawei-sun2000", HUAWEI | {47415: 5, 47417: 10000}, [], []),  # zero export
    ("huawei-sun2000", HUAWEI | {47415: 7, 47417: 10000}, [], []),  # a limit in percent
    ("solis-hybrid", SOLIS, [(6, 43074, 42), (6, 43073, 0b10100)], [(6, 43073, 0b100)]),
    ("solax-gen4", SOLAX, [(6, 0x42, 420)], [(6, 0x42, 800)]),
    ("solax-gen4", SOLAX_X1, [(6, 0x42, 4200)], [(6, 0x42, 8000)]),
    ("foxess-h3", FOX, [(16, 46616, 0, 4200)], [(16, 46616, 0, 8000)]),
    ("foxess-h3", OLD_FOX, [], []),
    ("sigenergy", SIGEN, [(16, 40038, 0, 4200)], [(16, 40038, 0xFFFF, 0xFFFF)]),
]


@pytest.fixture
def hybrid(bare):
    def build(profile, words):
        device = bare(profile, words)

        def show_elsewhere():
            _, address, word, *_ = device.frames[-1]
            device.words[{0x7C: 0x100, 0x42: 0xB6}[address]] = word

        if profile == "solax-gen4":
            device.on_write = show_elsewhere
        return device

    return build


def name_of(value):
    return value if isinstance(value, str) else ""


def sent(device, **values):
    """Late enough for a rationed register, with no keep-alive in between."""
    return device.command(after_s=31, **values)


@pytest.mark.parametrize(("profile", "words", "frames"), BATTERY, ids=name_of)
def test_charge_discharge_hold_and_release(hybrid, profile, words, frames):
    device = hybrid(profile, words)
    for kw, expected in zip((-2.5, 3, 0, None), frames, strict=True):
        assert sent(device, battery_kw=kw) == expected, kw
        assert not device.state.pending


@pytest.mark.parametrize(("profile", "words", "limit", "release"), EXPORT, ids=name_of)
def test_the_export_limit_and_its_release(hybrid, profile, words, limit, release):
    device = hybrid(profile, words)
    assert sent(device, export_limit_kw=4.2) == limit
    assert sent(device, export_limit_kw=None) == release


@pytest.mark.parametrize(
    ("profile", "words", "frames", "times"),
    [
        ("deye-3p", DEYE, deye(300), 6),
        ("goodwe-et", GOODWE, [], 0),
        ("huawei-sun2000", HUAWEI, [(6, 47083, 2), (6, 47100, 2)], 2),
        ("solis-hybrid", SOLIS, [(6, 43135, 2), (6, 43129, 300), (6, 43282, 5)], 2),
        ("solax-gen4", SOLAX, solax(3000, 0), 6),
        ("foxess-h3", FOX, [(16, 46003, 0, 4000)], 12),
        ("sigenergy", SIGEN, [], 0),
    ],
    ids=name_of,
)
def test_only_keep_alives_repeat_in_a_minute(hybrid, profile, words, frames, times):
    device = hybrid(profile, words)
    sent(device, battery_kw=3)
    device.frames.clear()
    device.run(64)
    assert device.frames == frames * times


@pytest.mark.parametrize(
    ("profile", "words", "power", "switch"),
    [
        ("deye-3p", DEYE, 1109, 1100),
        ("huawei-sun2000", HUAWEI, 47249, 47100),
        ("solis-hybrid", SOLIS, 43129, 43135),
        ("foxess-h3", FOX, 46003, 46001),
        ("foxess-h3", OLD_FOX, 44002, 44000),
        ("sigenergy", SIGEN, 40034, 40029),
    ],
    ids=name_of,
)
def test_a_refused_power_switches_nothing_on(hybrid, profile, words, power, switch):
    device = hybrid(profile, words)
    device.refused.add(power)
    sent(device, battery_kw=3)
    device.run(40)
    assert switch not in [address for _, address, *_ in device.frames]
    assert device.state.unconfirmed == {"battery_kw"}


@pytest.mark.parametrize("firmware", [{1101: 0}, {1104: 500}, {1105: 100}])
def test_a_deye_without_this_remote_mode_is_not_written_to(hybrid, firmware):
    device = hybrid("deye-3p", DEYE | firmware)
    assert sent(device, battery_kw=3) == []
    assert "remote mode" in device.state.unable["battery_kw"]


def test_a_deye_is_never_given_the_zero_that_leaves_its_last_power_running(hybrid):
    assert sent(hybrid("deye-3p", LARGE_DEYE), battery_kw=-0.02) == deye(1)


@pytest.mark.parametrize(("words", "switch"), [(FOX, 46001), (OLD_FOX, 44000)])
def test_a_schedule_of_the_fox_app_is_not_released(hybrid, words, switch):
    assert sent(hybrid("foxess-h3", words | {switch: 1}), battery_kw=None) == []
