"""A look at one device's raw registers, for the installer's tools. Nothing is ever written."""

import contextlib
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from hw.blocks import group
from hw.contact import Contact
from hw.layout import Layout, Models, Target
from hw.links import Link, NoAnswer, Postponed, Refused, link_to
from hw.profiles import Profile
from hw.profiles.commands import Command
from hw.profiles.places import Write
from hw.registers import Cell, Span
from hw.settings import BusSettings
from hw.sunspec import Discovery

Answer = list[int] | Refused | NoAnswer
POSTPONED_S = 0.25


class Inspector:
    """Asks for each span once, and keeps the answers. LinkDown is left to the caller."""

    def __init__(self, link: Link, unit: int, timeout_s: float, tries: int = 1) -> None:
        self.answers: dict[Span, Answer] = {}
        self.timeout_s = timeout_s
        self.pause_s = 0.0
        self.link, self._unit, self._tries = link, unit, tries

    @property
    def answered(self) -> bool:
        """A refusal shows a device as well as an answer does."""
        return not all(isinstance(answer, NoAnswer) for answer in self.answers.values())

    def read(self, span: Span) -> list[int] | None:
        if span not in self.answers:
            for _ in range(self._tries):
                answer = self.answers[span] = self._ask(span)
                if isinstance(answer, list) or (isinstance(answer, Refused) and answer.lasting):
                    break
        answer = self.answers[span]
        return answer if isinstance(answer, list) else None

    def missed(self, spans: Iterable[Span]) -> bool:
        """Whether any of these was neither read nor refused for good."""
        settled = [
            span
            for span, answer in self.answers.items()
            if isinstance(answer, list) or (isinstance(answer, Refused) and answer.lasting)
        ]
        return not all(any(other.contains(span) for other in settled) for span in spans)

    def models(self) -> Models:
        discovery = Discovery()
        while not discovery.done:
            discovery.take(self.read(discovery.request))
        return discovery.models

    def layout(self, profile: Profile) -> Layout:
        """Of the variant that the device turns out to be."""
        contact = Contact(profile)
        while not contact.done:
            contact.take(self.read(contact.request))
        return contact.layout

    def image(self, spans: Iterable[Span], profile: Profile) -> dict[Cell, int]:
        """Whatever can be had of these registers, in requests that suit the profile."""
        image: dict[Cell, int] = {}
        for parts in group(spans, profile.max_read, profile.max_gap):
            image |= self._block(parts)
        return image

    def _block(self, parts: Sequence[Span]) -> dict[Cell, int]:
        """A block that fails is halved, so that one missing register does not hide the rest."""
        span = reduce(Span.joined, parts)
        if (words := self.read(span)) is not None:
            return dict(zip(span.cells, words, strict=True))
        if len(parts) == 1 or not self.answered:
            return {}
        middle = len(parts) // 2
        return self._block(parts[:middle]) | self._block(parts[middle:])

    def _ask(self, span: Span) -> Answer:
        time.sleep(self.pause_s)
        while True:
            try:
                return self.link.read(self._unit, span, self.timeout_s)
            except (Refused, NoAnswer) as error:
                return error
            except Postponed:
                time.sleep(POSTPONED_S)


@contextlib.contextmanager
def inspecting(bus: BusSettings, unit: int, profile: Profile) -> Iterator[Inspector]:
    """A device of a known kind, which is given its time and a second chance."""
    pauses = bus.gap_s != 0
    with contextlib.closing(link_to(bus, None, profile.connect_pause_s * pauses)) as link:
        inspector = Inspector(link, unit, max(bus.timeout_s, profile.timeout_s), tries=2)
        inspector.pause_s = profile.pause_s * pauses
        yield inspector


class CommandSurvey:
    """What reading alone tells of some of a device's commands."""

    def __init__(self, inspector: Inspector, profile: Profile, names: Iterable[str]) -> None:
        self._inspector, self._layout = inspector, inspector.layout(profile)
        self._commands = dict.fromkeys(profile.commands, Command()) | self._layout.profile.commands
        commands = [self._commands[name] for name in names]
        spans = [span for c in commands for t in self._targets(c.writes) for span in t.needs]
        spans += self._layout.spans(check for command in commands for check in command.requires)
        self._image = inspector.image(spans, profile)

    def lack(self, name: str) -> str | None:
        """Why the device cannot take the command, if that shows."""
        for write in self._commands[name].writes:
            if not (targets := self._targets([write])):
                return f"it lacks SunSpec model {' or '.join(map(str, write.model))}, or part of it"
            number = targets[0].number
            shown = targets[0].read_back or number
            answer = self._inspector.answers.get(shown.span)
            if isinstance(answer, Refused) and answer.lasting:
                return f"it refuses {shown.table} register {shown.address}"
            if write.takes_value and targets[0].quantity.unit(self._image) is None:
                return f"it gives no scale or rating for register {number.address}"
        return self._layout.obstacle(name, self._image)

    def shows(self, name: str) -> bool:
        carriers = (t for t in self._targets(self._commands[name].writes) if t.write.takes_value)
        return any(t.read_back and t.read_back.words_in(self._image) for t in carriers)

    def is_ambiguous(self, name: str) -> bool:
        """Whether it shows a count that stands both for a value and for none."""
        targets = self._targets(self._commands[name].writes)
        return any(t.is_ambiguous(words) for t in targets if (words := t.held(self._image)))

    def held(self, name: str) -> float | None:
        """The value in force. None if the command is released, or does not show."""
        targets = self._targets(self._commands[name].writes_for(1))
        shown = {target: words for target in targets if (words := target.held(self._image))}
        switches = (t for t in shown if t.write.raw is not None)
        if any(shown[t] != t.words(None, self._image) for t in switches):
            return None
        carriers = (t for t in shown if t.write.takes_value and not t.is_ambiguous(shown[t]))
        values = (t.value(shown[t], self._image) for t in carriers)
        value = next(values, None)
        return None if value is None or value < 0 else value

    def _targets(self, writes: Sequence[Write]) -> list[Target]:
        return self._layout.targets(writes) or []
