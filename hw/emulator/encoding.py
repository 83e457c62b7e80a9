"""Physical values into registers: the reverse of reading them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hw.layout import Layout
from hw.points import FLAG, POINTS
from hw.registers import BIT_TABLES, Cell, Number, Quantity, limits

Registers = dict[Cell, int]


def put(registers: Registers, number: Number, words: Sequence[int]) -> None:
    registers.update(zip(number.cells, words, strict=True))


def encode(layout: Layout, values: Mapping[str, float | None], registers: Registers) -> None:
    possible = POINTS[layout.profile.role]
    sources = [(point, q) for point in values for q in layout.points[point]]
    flags = [(point, q, values[point]) for point, q in sources if possible[point] == FLAG]
    for point, quantity in sources:
        if values[point] is not None:
            _clear_the_way(quantity, registers)
    for _, flag, wanted in flags:
        rivals = [rival for rival in flags if rival[1].numbers[0] == flag.numbers[0]]
        if flag.value(registers) != wanted:
            _choose_code(flag.numbers[0], rivals, registers)
    own = {q.numbers[0] for quantities in layout.points.values() for q in quantities}
    plain = {q.numbers[0] for _, q in sources if q.minus is None}
    # A difference comes last, when what it subtracts is in place.
    for point, quantity in sorted(sources, key=lambda source: source[1].minus is not None):
        value = values[point]
        if possible[point] == FLAG or {*quantity.numbers} < {*layout.points[point][0].numbers}:
            continue  # part of a longer sum has its share already
        if value is not None and quantity.minus:
            if quantity.minus.numbers[0] not in own:
                if quantity.numbers[0] in plain:  # another point has settled that register
                    first = replace(quantity, minus=None).value(registers) or 0
                    encode_value(quantity.minus, first - value, registers)
                    continue
                encode_value(quantity.minus, max(-value, 0), registers)
            value += quantity.minus.value(registers) or 0
        encode_value(quantity, value, registers)


def _clear_the_way(quantity: Quantity, registers: Registers) -> None:
    """Sets the flags that would otherwise overrule what its own register says."""
    neutral = ((quantity.only_if, True), (quantity.or_if, False), (quantity.and_if, True))
    for other, on in neutral:
        if other and other.value(registers) != on:
            encode_flag(other, on, registers)


def encode_value(quantity: Quantity, value: float | None, registers: Registers) -> None:
    first, *others = quantity.numbers
    if value is None or not math.isfinite(value):
        put(registers, first, _no_value(first))
        return
    if quantity.codes:
        counts = dict(quantity.codes).get(round(value))
        put(
            registers,
            first,
            _with_code(quantity, counts[0], registers) if counts else _no_value(first),
        )
        return
    if quantity.negative_if:
        encode_flag(quantity.negative_if, value < 0, registers)
        value = abs(value)
    count = value / (quantity.unit(registers) or 1)
    if quantity.mask:
        put(registers, first, _with_code(quantity, round(count), registers))
        return
    share = round(count / len(quantity.numbers))
    for number in others:
        put(registers, number, number.nearest(share))
    put(registers, first, first.nearest(count - share * len(others)))


def encode_flag(flag: Quantity, on: bool, registers: Registers) -> None:
    _clear_the_way(flag, registers)
    _choose_code(flag.numbers[0], [("", flag, float(on))], registers)


def _choose_code(
    number: Number, flags: Sequence[tuple[str, Quantity, float | None]], registers: Registers
) -> None:
    """Several flags may share a state register: picks the code that suits them best."""

    def merit(words: tuple[int, ...]) -> int:
        put(registers, number, words)
        shown = [(point, flag.value(registers), wanted) for point, flag, wanted in flags]
        return sum(
            (3 if point == "fault" else 1) * (2 if value == wanted else int(value is None))
            for point, value, wanted in shown
        )

    codes = [words for _, flag, _ in flags for words in _candidates(flag, registers)]
    if any(wanted is None for _, _, wanted in flags):
        codes.append(_no_value(number))
    put(registers, number, max(codes, key=merit))


def _candidates(flag: Quantity, registers: Registers) -> Iterator[tuple[int, ...]]:
    if flag.between:
        yield _with_code(flag, flag.between[0] / (flag.unit(registers) or 1), registers)
    beyond = [flag.between[1] / (flag.unit(registers) or 1) + 1] if flag.between else []
    for code in (*flag.on, *flag.off, 0, 1, 2, *beyond):
        yield _with_code(flag, code, registers)


def _with_code(quantity: Quantity, code: float, registers: Registers) -> tuple[int, ...]:
    number, mask = quantity.numbers[0], quantity.mask
    if mask:
        others = int(number.count(registers) or 0) & ~mask
        code = others | (int(code) * (mask & -mask)) & mask
    low, high = limits(number.type)
    exact = isinstance(code, int) and low <= code <= high and number.table not in BIT_TABLES
    return number.words(code) if exact else number.nearest(code)


def _no_value(number: Number) -> tuple[int, ...]:
    if number.table in BIT_TABLES:
        return (0,)
    return number.words(math.nan if number.is_float else limits(number.type)[1])
