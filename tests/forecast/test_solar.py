from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from forecast.solar import Place, clear_sky, sun_direction

MINUTE = timedelta(minutes=1)


def test_the_sun_stands_where_the_worked_example_of_nrels_algorithm_puts_it():
    # Reda and Andreas (2008): zenith 50.112°, azimuth 194.340°.
    moment = datetime.fromisoformat("2003-10-17T12:30:30-07:00")
    golden = Place(39.742476, -105.1786, "America/Denver")
    east, north, up = sun_direction(golden, np.array([moment.timestamp()]))
    assert np.degrees(np.arccos(up)) == pytest.approx(50.112, abs=0.05)
    assert np.degrees(np.arctan2(east, north)) % 360 == pytest.approx(194.340, abs=0.05)


@pytest.mark.parametrize(
    ("latitude", "month", "hours"),
    [(0, 6, 12.1), (51.5, 6, 16.7), (-51.5, 12, 16.7), (51.5, 12, 7.9), (80, 12, 0), (80, 6, 24)],
)
def test_the_length_of_a_solstice_day(latitude, month, hours):
    day = clear_sky(Place(latitude, 0, "UTC"), datetime(2025, month, 21, tzinfo=UTC), MINUTE, 1440)
    assert (day > 0).sum() / 60 == pytest.approx(hours, abs=0.1)
    assert day.min() >= 0
    assert day.max() <= 1


def test_a_long_step_is_the_mean_of_its_parts():
    place, start = Place(-23.5, -46.6, "UTC"), datetime(2025, 3, 1, tzinfo=UTC)
    minutes = clear_sky(place, start, MINUTE, 1440).reshape(24, 60)
    assert clear_sky(place, start, 60 * MINUTE, 24) == pytest.approx(minutes.mean(axis=1), abs=1e-3)
