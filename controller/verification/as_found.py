"""The raw registers that a check may write, noted before it and put back after it.

A release alone would not do: it ends a mode that the owner had set, and leaves the test's power,
a fail-safe current and an armed watchdog behind.
"""

import contextlib
import time
from collections.abc import Iterator, Sequence

from controller.site.site import Site
from controller.verification.verdicts import Stopped
from hw.inspection import Inspector
from hw.layout import Layout, Target
from hw.links import Link, LinkDown, NoAnswer, Refused, link_to
from hw.registers import Image

TRIES = 3


class AsFound:
    """It takes the bus for itself, so no fleet may be running when it is made or used."""

    def __init__(self, site: Site, device: str, commands: Sequence[str]) -> None:
        settings = next(d for d in site.devices if d.name == device)
        self._unit, self._profile = settings.unit, site.profile_of(device)
        self._bus = next(bus for bus in site.buses if bus.name == settings.bus)
        self._found: dict[Target, tuple[int, ...]] = {}
        self._complete = False
        with contextlib.suppress(LinkDown), contextlib.closing(link_to(self._bus)) as link:
            inspector = self._inspector(link)
            targets = list(self._targets(inspector.layout(self._profile), commands))
            image = self._image(inspector, targets)
            self._found = {t: words for t in targets if (words := _worth_keeping(t, image))}
            self._complete = not inspector.missed(t.read_back.span for t in targets if t.read_back)

    def require_complete(self) -> None:
        if not self._complete:
            raise Stopped("FAIL", "its settings could not all be read, so nothing was written")

    def put_back(self) -> list[str]:
        """Returns what still differs."""
        wrong = list(self._found)
        for attempt in range(TRIES + 1):
            with contextlib.suppress(LinkDown), contextlib.closing(link_to(self._bus)) as link:
                inspector = self._inspector(link)
                image = self._image(inspector, list(self._found))
                wrong = [t for t, words in self._found.items() if _shown(t, image) != words]
                if not wrong:
                    break
                for run in self._runs() if attempt < TRIES else ():
                    if any(target in wrong for target in run):
                        self._write(link, inspector, run)
        return [
            f"{t.number.table} register {t.number.address} should hold "
            + " ".join(f"0x{word:04X}" for word in self._found[t])
            for t in wrong
        ]

    def _inspector(self, link: Link) -> Inspector:
        return Inspector.of(link, self._bus, self._unit, self._profile)

    def _image(self, inspector: Inspector, targets: Sequence[Target]) -> Image:
        return inspector.image((t.read_back.span for t in targets if t.read_back), self._profile)

    def _targets(self, layout: Layout, commands: Sequence[str]) -> Iterator[Target]:
        """In the profile's order, so that a value is back before the mode that enables it."""
        writes = [write for name in commands for write in layout.profile.commands[name].writes]
        targets = [t for w in (*writes, *layout.profile.setup) for t in layout.targets([w]) or ()]
        yield from {target.number: target for target in targets}.values()

    def _runs(self) -> list[list[Target]]:
        """Neighbours go in one frame, as the service sends them: some devices take no less."""
        runs: list[list[Target]] = []
        for target in self._found:
            span, before = target.number.span, runs[-1][-1].number.span if runs else None
            follows = before is not None and (before.table, before.end) == ("holding", span.start)
            if follows and span.table == "holding" and self._profile.write_function == 16:
                runs[-1].append(target)
            else:
                runs.append([target])
        return runs

    def _write(self, link: Link, inspector: Inspector, run: Sequence[Target]) -> None:
        first = run[0].number
        function = 5 if first.table == "coil" else self._profile.write_function
        words = [word for target in run for word in self._found[target]]
        time.sleep(inspector.pause_s)
        with contextlib.suppress(NoAnswer, Refused):  # the next reading tells
            link.write(self._unit, function, first.address, words, inspector.timeout_s)


def _shown(target: Target, image: Image) -> tuple[int, ...] | None:
    return target.read_back.words_in(image) if target.read_back else None


def _worth_keeping(target: Target, image: Image) -> tuple[int, ...] | None:
    """A setpoint that is shown at another address reads 0 there if it was never set."""
    words = _shown(target, image)
    mirrored = target.volatile and target.read_back != target.number
    return None if mirrored and not any(words or ()) else words
