"""What is asked of a device before it is trusted: where its models lie, and what it is."""

from collections.abc import Sequence

from hw.layout import Layout, Models, complaint
from hw.profiles import Profile
from hw.profiles.places import Register
from hw.profiles.schema import Variant
from hw.registers import Cell, Span
from hw.sunspec import Discovery


class Contact:
    """One request at a time, so that the rest of the bus never waits for long."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._checks = [check for check in profile.signature if check.error]
        self._discovery = Discovery() if profile.sunspec else None
        self._image: dict[Cell, int] = {}
        self._lay_out({})

    @property
    def done(self) -> bool:
        return self._discovery is None and not self._unread

    @property
    def request(self) -> Span:
        return self._discovery.request if self._discovery else self._unread[0]

    def take(self, words: Sequence[int] | None) -> None:
        """The answer to `request`, or None if the device refused it."""
        if self._discovery is None:
            self._image.update(zip(self._unread.pop(0).cells, words or (), strict=False))
            return
        self._discovery.take(words)
        if self._discovery.done:
            self._lay_out(self._discovery.models)
            self._discovery = None

    def unanswered(self) -> None:
        if self._discovery:
            self._discovery.unanswered()

    @property
    def variant(self) -> Variant | None:
        return fitting_variant(self._layout, self._image)

    @property
    def layout(self) -> Layout:
        return Layout(self._profile.as_variant(self.variant), self._models)

    @property
    def mismatch(self) -> str | None:
        """Why the profile must not be used on this device."""
        if self._profile.sunspec and not any(self.layout.points.values()):
            return "has none of this profile's SunSpec models"
        for check in self._checks:
            if not _passes(self._layout, check, self._image):
                why = complaint(check, self._layout.quantity(check), self._image)
                return f"does not fit its profile: {why}"
        return None

    def _lay_out(self, models: Models) -> None:
        self._models, self._layout = models, Layout(self._profile, models)
        flags = [*self._checks, *(f for variant in self._profile.variants for f in variant.when)]
        self._unread = list(dict.fromkeys(self._layout.spans(flags)))


def fitting_variant(layout: Layout, image: dict[Cell, int]) -> Variant | None:
    variants = layout.profile.variants
    return next((v for v in variants if all(_passes(layout, f, image) for f in v.when)), None)


def _passes(layout: Layout, flag: Register, image: dict[Cell, int]) -> bool:
    """A register that the device lacks has the flag's `absent` count, if it names one."""
    if flag.absent is not None and (quantity := layout.quantity(flag)):
        number = quantity.numbers[0]
        image = dict(zip(number.cells, number.nearest(flag.absent), strict=True)) | image
    return layout.is_on(flag, image)
