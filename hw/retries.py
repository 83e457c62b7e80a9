"""When a device that fails is asked again, and with what claim on the line."""

import math

from hw.blocks import TRIES
from hw.schedule import Job, Rank

LONGEST_BACK_OFF_S = 15.0
SHORT_BACK_OFF_S = 2.0
EXPECTED_FOR_S = 60.0
"""From the return of its supply: a wallbox takes about half of this to boot."""


class Retries:
    """Times are on the fleet's clock."""

    def __init__(self) -> None:
        self._failures = 0
        self._back_off_s = 0.0
        self._pressed = False
        self._retry_at = self._early_at = self._expected_until = -math.inf

    @property
    def failing(self) -> bool:
        return self._failures > 0 or self.backing_off

    @property
    def backing_off(self) -> bool:
        return self._back_off_s > 0

    def due(self, now: float) -> bool:
        return now >= self._retry_at

    def may_try_early(self, now: float) -> bool:
        return self.backing_off and now >= self._early_at

    def ranked(self, job: Job, now: float, tells_grid_loss: bool) -> Job:
        """A request that will probably wait out a timeout must not keep the rank of its purpose."""
        if not self.due(now):
            return job._replace(rank=Rank.EARLY_SEARCH)
        if self.backing_off and not self._pressed:
            eager = tells_grid_loss or now < self._expected_until
            rank = Rank.EAGER_SEARCH if eager else Rank.SEARCH
            return job._replace(rank=rank, retry_of=job.purpose)
        if self.failing and not job.retry_of:
            rank = Rank.PRESSING_RETRY if job.rank <= Rank.PRESSING else Rank.RETRY
            # One that has missed once is the likeliest to be well, so it waits for no dead one.
            place = self._failures + job.rank / len(Rank)
            return job._replace(rank=rank, place=place, retry_of=job.rank)
        return job

    def failed(self) -> bool:
        """Whether the device now counts as offline."""
        self._failures += 1
        return self._failures >= TRIES or self.backing_off

    def answered(self) -> None:
        self._failures, self._back_off_s, self._pressed = 0, 0.0, False
        self._retry_at = -math.inf

    def back_off(self, now: float, briefly: bool) -> None:
        briefly = briefly or now < self._expected_until
        longest_s = SHORT_BACK_OFF_S if briefly else LONGEST_BACK_OFF_S
        self._back_off_s = min(max(2 * self._back_off_s, 1), longest_s)
        self._retry_at, self._early_at = now + self._back_off_s, now + SHORT_BACK_OFF_S
        self._pressed = False

    def wait_until(self, moment: float) -> None:
        self._retry_at = self._early_at = moment

    def press(self) -> None:
        """The next try is made at once, and ahead of ordinary writes."""
        self._retry_at, self._pressed = -math.inf, True

    def expect_back(self, now: float) -> None:
        self._expected_until = now + EXPECTED_FOR_S
        self._retry_at = min(self._retry_at, self._early_at)
