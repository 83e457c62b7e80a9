"""The registers at one unit id: which exist, and the scales and ratings that they start with."""

from collections.abc import Iterator, Sequence

from hw import sunspec
from hw.blocks import group
from hw.emulator.encoding import Registers, encode_value, put
from hw.layout import Layout
from hw.profiles import Profile
from hw.registers import Cell, Quantity, Span
from hw.target import Target

MODEL_LENGTHS = {1: 66, 120: 26, 121: 30, 123: 24, 124: 24, 160: 108, 802: 62}
MODEL_LENGTHS |= dict.fromkeys((101, 102, 103), 50) | dict.fromkeys((111, 112, 113), 60)
MODEL_LENGTHS |= dict.fromkeys((201, 202, 203, 204), 105) | dict.fromkeys((211, 212, 213, 214), 124)
EXPONENTS = {"kw": 1, "kwh": 0, "a": -1, "v": -1, "hz": -2, "pct": -1}
"""The SunSpec scale factor that the emulated device picks for each unit."""
RATING_KW = 100.0


class MemoryMap:
    def __init__(self, profiles: Sequence[Profile]) -> None:
        self.registers: Registers = {}
        self.models: dict[int, Span] = {}
        if ids := {id_ for profile in profiles for id_ in _model_ids(profile)}:
            self._chain(sorted({1, *ids}))

    def allocate(self, layout: Layout) -> set[Cell]:
        """Only what the profile names exists, and the gaps that it says may be read across."""
        profile = layout.profile
        flags = [*profile.signature, *(flag for v in profile.variants for flag in v.when)]
        for command in profile.commands.values():
            flags += [*command.requires, *filter(None, [command.watchdog])]
        spans = [span for _, quantity in _quantities(layout) for span in quantity.spans]
        spans += [span for _, t in _targets(layout) for span in (t.number.span, *t.needs)]
        spans += [*layout.spans(flags), *(span for span, _ in layout.texts.values())]
        cells = {
            cell
            for parts in group(spans, 0x10000, profile.max_gap)
            for cell in parts[0].joined(max(parts, key=lambda part: part.end)).cells
        }
        self.registers.update(dict.fromkeys(cells - self.registers.keys(), 0))
        return cells

    def choose_scales(self, layout: Layout) -> None:
        """A command's factor is a rating. A point's is a transformer's ratio, and there is none."""
        ratings = [t.copy_of for _, t in _targets(layout) if t.copy_of]
        for name, quantity in (*_quantities(layout), *(("kw", rating) for rating in ratings)):
            for part in filter(None, (quantity, quantity.times, quantity.minus)):
                unit = "pct" if part.times else name.rpartition("_")[2]
                if layout.profile.sunspec and part.exponent:
                    number = part.exponent.numbers[0]
                    put(self.registers, number, number.nearest(EXPONENTS.get(unit, 0)))
        for quantities in layout.points.values():
            for ratio in filter(None, (quantity.times for quantity in quantities)):
                self._set(ratio, 1)
        for rating in (*ratings, *filter(None, (t.quantity.times for _, t in _targets(layout)))):
            self._set(rating, RATING_KW)

    def _set(self, factor: Quantity, value: float) -> None:
        if factor.times:
            self._set(factor.times, 1)
        encode_value(factor, value, self.registers)

    def _chain(self, ids: Sequence[int]) -> None:
        words = list(sunspec.MARKER)
        for id_ in ids:
            length = MODEL_LENGTHS.get(id_, 120)
            self.models[id_] = Span("holding", sunspec.BASES[0] + len(words), length + 2)
            words += [id_, length, *[0] * length]
        words += [sunspec.END, 0]
        whole = Span("holding", sunspec.BASES[0], len(words))
        self.registers.update(zip(whole.cells, words, strict=True))


def _model_ids(profile: Profile) -> Iterator[int]:
    """The first model that each point, check and command names."""
    spares = {id(spare) for registers in profile.points.values() for spare in registers[1:]}
    for at, place in profile.places():
        scan_only = at[0] == "signature" and not getattr(place, "error", None)
        if id(place) not in spares and not scan_only:
            yield from (each.model[0] for each in (place, *place.within()) if each.model)
    for variant in profile.variants:
        yield from _model_ids(profile.as_variant(variant))


def _targets(layout: Layout) -> Iterator[tuple[str, Target]]:
    lists = {name: command.writes for name, command in layout.profile.commands.items()}
    for name, writes in {"setup": layout.profile.setup, **lists}.items():
        yield from ((name, target) for target in layout.targets(writes) or ())


def _quantities(layout: Layout) -> Iterator[tuple[str, Quantity]]:
    for point, quantities in layout.points.items():
        yield from ((point, quantity) for quantity in quantities)
    yield from ((name, target.quantity) for name, target in _targets(layout))
