"""A source's protection against overload."""

from controller.simulation.realism import TripCurve


class OverloadRelay:
    """It heats along its curve, and trips at a heat above 1."""

    def __init__(self, curve: TripCurve, cooling_s: float) -> None:
        self._curve, self._cooling_s = curve, cooling_s
        self._heat = 0.0

    def trips(self, seconds: float, overloaded: bool, loading: float) -> bool:
        if overloaded:
            borne_s = min((s for above, s in self._curve if loading > above), default=None)
            self._heat += seconds / (borne_s or self._curve[0][1])
        else:
            self._heat = max(self._heat - seconds / self._cooling_s, 0) if self._cooling_s else 0
        if tripped := self._heat > 1 + 1e-9:
            self._heat = 0
        return tripped
