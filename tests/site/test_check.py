import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.site.reader import example_text, parse_site, read_site
from tests.support.cli import gridwarden
from userinput import InputError


def check(tmp_path, *edits):
    text = example_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    (tmp_path / "site.toml").write_text(text)
    return gridwarden("check", tmp_path / "site.toml")


def line_of(fragment):
    return example_text().partition(fragment)[0].count("\n") + 1


def test_init_writes_a_valid_site_and_never_overwrites(tmp_path):
    path = tmp_path / "site.toml"
    assert gridwarden("init", path).exit_code == 0
    result = gridwarden("check", path)
    assert result.exit_code == 0
    assert "contactors that drop out with the grid" in result.stdout

    path.write_text("mine")
    assert gridwarden("init", path).exit_code == 2
    assert path.read_text() == "mine"


def test_a_mistyped_command_gets_the_nearest():
    result = gridwarden("safe_state")
    assert (result.exit_code, "did you mean 'safe-state'?" in result.stderr) == (2, True)


def test_a_list_whose_only_item_is_wrong_is_not_called_empty(tmp_path):
    (tmp_path / "site.toml").write_text('[[groups]]\nname = "house"')
    printed = gridwarden("check", tmp_path / "site.toml").stderr
    assert "groups['house'].typical_kw: is missing" in printed
    assert "at least 1" not in printed


def test_every_mistake_is_explained_at_once(tmp_path):
    result = check(
        tmp_path,
        ("max_import_kw", "max_imprt_kw"),
        ("unit = 2", "unit = 1"),
        ("budget_s = 30", "budget_s = 900"),
        ("America/Sao_Paulo", "America/Sao Paulo"),
        ('meter = "shop meter"', 'meter = "shop metre"'),
    )
    assert result.exit_code == 2
    assert result.stdout == ""
    head, *lines = result.stderr.splitlines()
    assert head == "Error: 5 mistakes"
    expected = [
        (line_of("America"), "did you mean 'America/Sao_Paulo'"),
        (line_of("budget_s = 30"), "planner.budget_s: must be below the step of 15 min"),
        (line_of("max_import_kw"), "grid.max_imprt_kw: unknown key; did you mean 'max_import_kw'"),
        (line_of('meter = "shop meter"'), "groups['shop'].meter: unknown device 'shop metre'"),
        (line_of("unit = 2"), "devices['inverter'].unit: 1 is already used by 'main meter'"),
    ]
    for line, (number, fragment) in zip(lines, expected, strict=True):
        assert f"site.toml, line {number}: " in line
        assert fragment in line


def test_a_misspelt_key_hides_no_other_mistake_in_its_table(tmp_path):
    result = check(
        tmp_path, ("horizon_hours = 24", "horizon_hour = 24"), ("budget_s = 30", "budget_s = 900")
    )
    assert "did you mean 'horizon_hours'" in result.stderr
    assert "must be below the step" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "fragment"),
    [
        ("buy_price = 0.55 ", "buy_price = 0,55 ", "Write decimals with a point"),
        ("peak_kw = 129", "peak_kw = 129 kW", "Write the number alone"),
        ("critical = true", "critical = True", "in lower case"),
        ('name = "station"', "name = “station”", "curly quotes"),
        ('name = "station"', "name = station", "double quotes"),
        ("peak_kw = 129", "peak_kw = nan", "pv.peak_kw: must be a finite number"),
        ("peak_kw = 129", "peak_kw = -1", "pv.peak_kw: must be greater than 0"),
        ("peak_kw = 129", "", "pv.peak_kw: is missing"),
        ("max_kwh = 196", "max_kwh = 250", "battery.max_kwh: is above capacity_kwh"),
        ("min_kwh = 20 ", "min_kwh = 199 ", "battery.min_kwh: is above max_kwh"),
        ("channel = 2", "channel = 1", "give each group its own channel"),
        ("channel = 2", "channel = 9", "cannot switch channel 9"),
        ('relay = { device = "relays", channel = 1 }', "", "has no relay"),
        ('device = "charger 1"', 'device = "relays"', "cannot set a charging current"),
        ("sungrow-sh", "sungrow", "did you mean 'sungrow-sh'"),
        ('name = "offices"', 'name = "shop"', "give each its own name"),
        ("failsafe_amps = 6 ", "failsafe_amps = 3 ", "must be 0, or from 6 to 32 A"),
        ("peak_kw = 129", 'peak_kw = 129\nbus = "dc"', "needs an [inverter] table"),
        ("horizon_hours = 2\n", "horizon_hours = 48\n", "makes 960 steps"),
        ("volts = 230", "phases = 1", "uses a phase that the 1-phase grid lacks"),
        ("version = 1", "version = 2", "Upgrade it"),
        ('start = "18:00"', "start = 18", "18:00"),
        ('"12-25"', '"25-12"', "month-day"),
    ],
)
def test_a_mistake_gets_its_mend(tmp_path, old, new, fragment):
    result = check(tmp_path, (old, new))
    assert result.exit_code == 2
    assert "site.toml" in result.stderr
    assert fragment in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = example_text().replace("clinic", "clínica")
    (tmp_path / "site.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_site(tmp_path / "site.toml") == parse_site(text, "", tmp_path)


def test_a_code_page_is_named_and_not_guessed(tmp_path):
    (tmp_path / "site.toml").write_bytes(
        example_text().replace("clinic", "clínica").encode("cp1252")
    )
    with pytest.raises(InputError, match=rf"line {line_of('clinic')}: .* Save it as UTF-8"):
        read_site(tmp_path / "site.toml")


def test_a_missing_or_huge_file_is_refused(tmp_path):
    assert "No such file" in gridwarden("check", tmp_path / "none.toml").stderr
    assert "limit of 1 MB" in gridwarden("check", "/dev/zero").stderr


def test_chargers_take_the_grid_s_voltage_unless_they_have_their_own(tmp_path):
    text = (
        example_text()
        .replace("volts = 230", "volts = 127")
        .replace("first_phase = 2", "volts = 220")
    )
    assert [charger.volts for charger in parse_site(text, "", tmp_path).chargers] == [127, 220, 127]


def test_paths_are_taken_from_the_file_s_folder(tmp_path, monkeypatch):
    text = example_text() + '[tariff.market]\nfile = "prices.csv"\n'
    site = parse_site(text, "", tmp_path)
    assert (site.state_dir, site.tariff.market.file) == (
        tmp_path / "state",
        tmp_path / "prices.csv",
    )
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/gridwarden")
    assert str(parse_site(text, "", tmp_path).state_dir) == "/var/lib/gridwarden"


LINES = example_text().splitlines()
VALUES = [
    "[]",
    "{}",
    '""',
    "-1",
    "0",
    "1e300",
    "true",
    "[[1]]",
    "[{}]",
    "12:00:00",
    '"\\u0000"',
    "2026-01-01",
]


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.integers(0, len(LINES) - 1), st.none() | st.sampled_from(VALUES)), max_size=3
    )
)
def test_any_damage_gives_a_site_or_a_message(tmp_path_factory, damage):
    lines = list(LINES)
    for number, value in damage:
        key = lines[number].partition("=")[0].strip("[] ")
        lines[number] = f"{key} = {value}" if value else ""
    try:
        outcome = parse_site(
            "\n".join(lines), "site.toml", tmp_path_factory.getbasetemp()
        ).grid_sensor
    except InputError as error:
        outcome = str(error).partition("site.toml")[1]
    assert outcome
