"""How much each flexible customer may take."""

from controller.control.guard.headroom import Room
from controller.control.guard.load import Load, balanced
from controller.control.setpoints import Setpoints
from controller.control.situation import Situation
from controller.site.site import Site

LIFTED_AT = 1.5
"""A limit hides the customer's demand, so it is lifted only with this much room for its draw."""
DEADBAND = 0.05
"""A limit is not raised by less than this share, since a limiter may store each one."""


def limit_customers(
    site: Site, now: Situation, wish: Setpoints, room: Room
) -> tuple[dict[str, float | None], Load]:
    """Each customer's limit, the best-paying first, and what they will take of the room."""
    limits_kw = {customer.name: wish.customers_kw.get(customer.name) for customer in site.customers}
    taken = Load()
    for customer in sorted(site.customers, key=lambda c: -c.payment_per_kwh):
        if customer.limiter is None:
            continue
        name, drawn_kw = customer.name, now.customers_kw[customer.name]
        last_kw = now.previous.customers_kw.get(name)
        fits_kw = _fits_kw(site, room - taken, drawn_kw if last_kw is None else last_kw)
        wished_kw = limits_kw[name]
        cramped = fits_kw < drawn_kw * (1 if last_kw is None else LIFTED_AT) or not fits_kw
        if cramped or wished_kw is not None:
            if last_kw is not None and last_kw <= fits_kw < last_kw * (1 + DEADBAND):
                fits_kw = last_kw
            drawn_kw = fits_kw if wished_kw is None else min(max(wished_kw, 0), fits_kw)
            limits_kw[name] = drawn_kw
        taken += balanced(site, drawn_kw)
    return limits_kw, taken


def _fits_kw(site: Site, room: Room, present_kw: float) -> float:
    one_kw = balanced(site, 1)
    return max(min(room.to_keep.holds(one_kw), max(room.to_add.holds(one_kw), present_kw)), 0)
