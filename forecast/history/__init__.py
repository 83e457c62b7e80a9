"""Exports from meters, inverter portals and price sites, as regular series in kW and per kWh."""

from forecast.history.options import ReadOptions
from forecast.history.reader import read_history
from forecast.history.result import History

__all__ = ["History", "ReadOptions", "read_history"]
