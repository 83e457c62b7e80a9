"""The commands that a site takes, by the last level of their topic."""

from controller.telemetry.commands.base import Payload
from controller.telemetry.commands.curves import Prices, PvForecast
from controller.telemetry.commands.orders import Car, Group, Outage, Policy, Replan, Reserve

COMMANDS: dict[str, type[Payload]] = {
    "car": Car,
    "group": Group,
    "reserve": Reserve,
    "policy": Policy,
    "outage": Outage,
    "replan": Replan,
    "prices": Prices,
    "pv_forecast": PvForecast,
}
