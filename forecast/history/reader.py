"""The stages of reading, in order."""

import csv
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from forecast.history.options import ReadOptions
from forecast.history.result import History
from forecast.series import Series
from userinput import read_text


def read_history(path: Path, options: ReadOptions = ReadOptions()) -> History:  # noqa: B008
    header, *rows = csv.reader(read_text(path, 64_000_000).splitlines())
    seconds = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows])
    step = timedelta(seconds=float(np.median(np.diff(seconds))))
    slots = ((seconds - seconds[0]) / step.total_seconds()).astype(int)
    start = datetime.fromtimestamp(seconds[0], UTC)
    series = {}
    for column, name in enumerate(header[1:], start=1):
        values = np.full(slots[-1] + 1, np.nan)
        values[slots] = [float(row[column] or "nan") for row in rows]
        series[name] = Series(start, step, values)
    return History(series, start, step, (), ZoneInfo(options.timezone or "UTC"))
