"""How an operator's command reaches the cycle."""

from typing import Protocol

from controller.control.overrides import Overrides
from controller.control.situation import Situation
from controller.site.site import Site


class Refused(Exception):
    """The message tells the sender why."""


class Command(Protocol):
    @property
    def id(self) -> str:
        """Chosen by the sender, and repeated in the reply."""

    @property
    def name(self) -> str: ...

    def apply(self, site: Site, now: Situation) -> tuple[Overrides, str]:
        """The overrides with this command in them, and a sentence that says what was done."""
