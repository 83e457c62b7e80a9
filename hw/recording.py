"""A device's raw registers in a file, so that what one user saw can be served to a test."""

import json
import re
import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, StrictInt, field_validator, model_validator

from hw.inspection import Answer, inspecting
from hw.layout import Layout
from hw.links import Refused
from hw.profiles import Profile
from hw.profiles.places import Address, Unit
from hw.registers import BIT_TABLES, Cell, Span, Table
from hw.settings import BusSettings
from userinput import InputError, Mistake, Mistakes, Schema, parse_toml, read_text, validate

VERSION = 1
MAX_BYTES = 200_000
MAX_BLOCKS, MAX_COUNT = 1000, 2000
WORDS_A_LINE = 10


class RecordedBlock(Schema):
    """One read request, and its words, its exception, or neither if there was no answer."""

    unit: Unit | None = None
    """For a point that the device shows at another unit id than its own."""
    table: Table
    at: Address
    count: Annotated[StrictInt, Field(ge=1, le=MAX_COUNT)]
    words: tuple[int, ...] | None = None
    exception: Annotated[StrictInt, Field(ge=1, le=255)] | None = None
    silent: bool = False

    @field_validator("words", mode="before")
    @classmethod
    def _from_hexadecimal(cls, text: object) -> object:
        mend = 'write four hexadecimal digits for each word, in quotes, such as "0000 01F4"'
        if not isinstance(text, str):
            raise ValueError(f"is not text; {mend}")
        for word in text.split():
            if not re.fullmatch(r"[0-9A-Fa-f]{4}", word):
                raise ValueError(f"{word!r:.20} is no word; {mend}")
        return [int(word, 16) for word in text.split()]

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        Mistakes.raise_any(self._mistakes())
        return self

    def _mistakes(self) -> Iterator[Mistake]:
        if (self.words is not None) + (self.exception is not None) + self.silent != 1:
            yield Mistake((), "needs just one of words, exception and silent = true")
        if self.span.end > 0x10000:
            yield Mistake(("count",), "runs past the last address, 65535; lower it")
        if self.words is not None and len(self.words) != self.count:
            message = f"has {len(self.words)} words, but count is {self.count}; make them agree"
            yield Mistake(("words",), message)
        if self.table in BIT_TABLES and max(self.words or [0]) > 1:
            yield Mistake(("words",), "are bits in this table; write 0000 or 0001")

    @property
    def span(self) -> Span:
        return Span(self.table, self.at, self.count)


class Recording(Schema):
    version: Literal[1]
    profile: str = Field(min_length=1, max_length=255)
    """The one that chose what to read. The words do not depend on it."""
    unit: Unit
    time: AwareDatetime
    serial: Annotated[str, Field(pattern=r"^[1-9]\d{2,5} 8[NEO][12]$")] | None = None
    blocks: Annotated[tuple[RecordedBlock, ...], Field(min_length=1, max_length=MAX_BLOCKS)]


def record(bus: BusSettings, unit: int, name: str, profile: Profile) -> Recording | None:
    """All that the profile reads, and no more. None if nothing answers. Raises LinkDown."""
    blocks: list[RecordedBlock] = []
    for other in (None, *profile.other_units):
        part = profile.at_unit(other)
        with inspecting(bus, unit if other is None else other, part) as inspector:
            layout = inspector.layout(part)
            inspector.image(_spans(layout), part)
        if other is None and not inspector.answered:
            return None
        private = {cell for span, _ in layout.texts.values() for cell in span.cells}
        blocks += [_block(other, *asked, private) for asked in inspector.answers.items()]
    return Recording(
        version=VERSION,
        profile=name,
        unit=unit,
        time=datetime.now(UTC).replace(microsecond=0),
        serial=bus.serial if bus.kind == "serial" else None,
        blocks=tuple(blocks),
    )


def read_recording(path: Path) -> Recording:
    text = read_text(path, MAX_BYTES)
    document = parse_toml(text, str(path))
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise InputError(
            f"{path}: version {version} is newer than this gridwarden reads. Upgrade it"
        )
    if "blocks" not in document:
        raise InputError(f"{path}: has no [[blocks]]. Name a file from `gridwarden probe --record`")
    return validate(Recording, document, str(path), text)


def write_recording(recording: Recording, path: Path, overwrite: bool = False) -> None:
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in _lines(recording))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a new file that you may write") from error


def _spans(layout: Layout) -> Iterator[Span]:
    profile = layout.profile
    for quantities in layout.points.values():
        yield from (span for quantity in quantities for span in quantity.spans)
    yield from layout.spans(profile.signature)
    for command in profile.commands.values():
        yield from layout.spans(filter(None, (command.watchdog, *command.requires)))
    for write in (*profile.setup, *(w for c in profile.commands.values() for w in c.writes)):
        for target in layout.targets([write]) or ():
            yield from target.needs


def _block(unit: int | None, span: Span, answer: Answer, private: set[Cell]) -> RecordedBlock:
    """A request may have read across a text, such as a driver's tag, which is blanked."""
    outcome: dict[str, object] = {"silent": True}
    if isinstance(answer, list):
        words = (0 if c in private else word for c, word in zip(span.cells, answer, strict=True))
        outcome = {"words": " ".join(f"{word:04X}" for word in words)}
    elif isinstance(answer, Refused):
        outcome = {"exception": answer.code}
    place = {"unit": unit, "table": span.table, "at": span.start, "count": span.length}
    return RecordedBlock.model_validate(place | outcome)


def _lines(recording: Recording) -> Iterator[str]:
    yield "# Raw Modbus registers. Addresses count from 0, and words are hexadecimal."
    yield f"version = {recording.version}"
    yield f"profile = {json.dumps(recording.profile, ensure_ascii=False)}"
    yield f"unit = {recording.unit}"
    yield f"time = {recording.time.isoformat()}"
    if recording.serial:
        yield f'serial = "{recording.serial}"'
    for block in recording.blocks:
        yield "\n[[blocks]]" + ("" if block.unit is None else f"\nunit = {block.unit}")
        yield f'table = "{block.table}"\nat = {block.at}\ncount = {block.count}'
        if block.words is None:
            yield "silent = true" if block.silent else f"exception = {block.exception}"
            continue
        rows = textwrap.wrap(" ".join(f"{word:04X}" for word in block.words), 5 * WORDS_A_LINE)
        yield f'words = "{rows[0]}"' if len(rows) == 1 else "\n".join(['words = """', *rows, '"""'])
