"""Charging sessions as the cars of each day, first come, first served."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo

from controller.studies.days import Car, dates_between, midnight
from controller.studies.sessions import Session
from controller.studies.study import ChargerOffer

_HOUR = timedelta(hours=1)


def cars_by_date(
    sessions: Sequence[Session], offer: ChargerOffer, zone: tzinfo, step: timedelta
) -> dict[date, list[Car]]:
    """Every date from the first arrival to the last, those without a car included."""
    cars = defaultdict(list)
    for session, charger in zip(sessions, assign_chargers(sessions, offer.max_count), strict=True):
        day = session.arrival.astimezone(zone).date()
        cars[day].append(_car(session, charger, offer.kw, midnight(day, zone), step))
    return {
        day: cars[day] for day in dates_between(sessions[0].arrival, sessions[-1].arrival, zone)
    }


def assign_chargers(sessions: Sequence[Session], count: int) -> list[int]:
    """The lowest-numbered charger that each finds free, or `count` if none is.

    What happens at a charger then never depends on those after it, so one pass tells who
    would be served with any smaller number of chargers.
    """
    free_from = [sessions[0].arrival] * count
    assigned = []
    for session in sessions:
        charger = next((k for k, free in enumerate(free_from) if free <= session.arrival), count)
        if charger < count:
            free_from[charger] = session.departure
        assigned.append(charger)
    return assigned


def _car(session: Session, charger: int, kw: float, start: datetime, step: timedelta) -> Car:
    """The stay is rounded to whole steps, but never to too few for what it could have taken."""
    in_a_day = 24 * _HOUR // step
    kwh = min(session.energy_kwh, kw * min((session.departure - session.arrival) / _HOUR, 24))
    first, last = (round((end - start) / step) for end in (session.arrival, session.departure))
    steps = max(last - first, math.ceil(kwh / kw / (step / _HOUR) - 1e-9), 1)
    return Car(first % in_a_day, min(steps, in_a_day), kwh, charger)
