"""Users' own profiles and settings."""

import copy
from pathlib import Path

import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

import hw.profiles
from hw.blocks import Block, group
from hw.layout import Layout
from hw.profiles import Profile, load_profiles
from hw.registers import Number, Span
from hw.setpoints import Setpoints
from hw.settings import BusSettings
from userinput import InputError, validate

METER = """version = 1
title = "Medidor trifásico"
role = "meter"

[points]
power_kw = { at = 10, type = "int32", scale = 0.001 }
"""
DOCS = Path(__file__).parents[2] / "docs" / "devices.md"


def load(folder, text, name="mine", encoding="utf-8"):
    (folder / f"{name}.toml").write_bytes(text.encode(encoding))
    return load_profiles(folder)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_profile_drives_a_device(rig, tmp_path, encoding):
    (tmp_path / "._mine.toml").write_bytes(b"\0\5")
    site = rig(
        {"it": "mine"}, profiles=load(tmp_path, METER.replace("\n", "\r\n"), "mine", encoding)
    )
    site.emulator.set_registers("it", "holding", 10, [0xFFFF, 0xFC18])
    site.step()
    assert site.values("it") == {"power_kw": -1}


def test_a_profile_may_amend_the_built_in_one_of_its_name(tmp_path):
    text = 'version = 1\nextends = "abb-terra-ac"\npause_s = 0.2\ncommands.failsafe_a = false'
    profile = load(tmp_path, text, "abb-terra-ac")["abb-terra-ac"]
    assert (profile.pause_s, profile.writable, profile.current_step_a) == (0.2, {"current_a"}, 0.1)
    assert load_profiles()["abb-terra-ac"].pause_s == 0


def test_the_examples_in_the_docs_work(rig, tmp_path):
    blocks = [part.split("```")[0] for part in DOCS.read_text().split("```toml\n")[1:]]
    for number, text in enumerate(block for block in blocks if block.startswith("version")):
        profiles = load(tmp_path, text, f"example-{number}")
    site = rig({"car": "example-0", "meter": "example-1"}, profiles=profiles)
    site.command("car", current_a=10.5, failsafe_a=6)
    assert site.emulator.commands("car") == {"current_a": 10, "failsafe_a": 6}
    assert all(f"`{name}`" in DOCS.read_text() for name in load_profiles())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("power_kw", "power_w", r"line 6: points.power_w: .*did you mean 'power_kw'"),
        ("scale", "scal", r"line 6: .*did you mean 'scale'"),
        ("0.001", "0", "value of one count"),
        ("at = 10", "at = 400001", "65535"),
        ("at = 10", "at = 65535", "runs past"),
        ("at = 10", "at = 10, on = 1", "is a quantity"),
        ("version = 1", "version = 2", "line 1: version"),
        ('role = "meter"', 'extends = "eastron-sdm63"', "did you mean 'eastron-sdm630'"),
        ('role = "meter"', 'extends = "mine"', "leads back"),
        ("[points]", "commands.limit_kw.zero = { at = 1 }\n[points]", "needs set"),
        ("[points]", "setup = { at = 1, raw = 70000 }\n[points]", "does not fit"),
        ("[points]", "commands.limit_kw.set = { at = 1, read_back = true }\n[points]", "or false"),
        ("[points]", "#" * 100_000, "larger than the limit"),
        (METER, "", "empty"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        load(tmp_path, METER.replace(old, new))


@pytest.mark.parametrize("port", ["", "http://a:1", "rtu://a", "tcp://", "tcp://a:99999", "a\0"])
def test_a_bad_port_is_refused(port):
    with pytest.raises(InputError, match="port"):
        validate(BusSettings, {"name": "bus", "port": port}, "site.toml")


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


DOCUMENTS = [
    document
    for path in sorted(Path(hw.profiles.__file__).parent.glob("*.toml"))
    if "extends" not in (document := tomli.loads(path.read_text()))
]
JUNK = st.sampled_from(
    [0, -1, 1, 65535, 2**70, 0.5, 1e300, float("nan"), True, False, "", "coil", "float32",
     "uint32", [], [0, 65535], {}, {"at": 3}, [{"at": 65535}]]
)  # fmt: skip
KEYS = st.sampled_from(["type", "table", "mask", "raw", "exponent", "times", "minus", "read_back"])


@settings(max_examples=400)
@given(
    st.sampled_from(DOCUMENTS), st.integers(0, 999), st.none() | KEYS, JUNK, st.integers(0, 0xFFFF)
)
def test_a_damaged_profile_is_refused_or_safe_to_run(document, place, key, junk, word):
    document = copy.deepcopy(document)
    every = list(places(document))
    node, old_key = every[place % len(every)]
    node[key if key and isinstance(node, dict) else old_key] = junk
    try:
        profile = validate(Profile, document, "damaged.toml")
    except InputError:
        return
    layout = Layout(profile, {id_: Span("holding", 40000, 107) for id_ in (103, 123, 203)})
    setpoints, values = Setpoints(layout), dict.fromkeys(profile.commands, 7.0)
    spans = [span for found in layout.points.values() for q in found for span in q.spans]
    spans += setpoints.needs(values)
    image = {c: word & 1 if c[0] in ("coil", "discrete") else word for s in spans for c in s.cells}
    setpoints.aim(values, image)
    assert all(0 <= span.start < span.end <= 0x10000 for span in spans)
    assert all(0 <= word <= 0xFFFF for setpoint in setpoints for word in setpoint.words)
    assert all(abs(found[0]) <= 1e8 for p in profile.points if (found := layout.read(p, image)))


@given(
    st.lists(
        st.builds(
            Span, st.sampled_from(["input", "holding"]), st.integers(0, 80), st.integers(1, 4)
        )
    ),
    st.integers(4, 40),
    st.integers(0, 10),
)
def test_blocks_hold_every_span_whole_and_within_the_limit(spans, max_read, max_gap):
    blocks = [Block(parts) for parts in group(spans, max_read, max_gap)]
    assert all(block.span.length <= max_read for block in blocks)
    assert all(any(block.cells >= set(span.cells) for block in blocks) for span in spans)


def test_counts_are_rounded_and_saturate():
    number = Number("holding", 0)
    assert [number.nearest(c) for c in (8.2 * 100, -5, 1e9)] == [(820,), (0,), (0xFFF7,)]
