"""The columns of a history that are known before each period's order, as numbers."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .numbers import is_missing, readings
from .tables import Table

Columns = dict[str, NDArray[np.float64]]
_MOST_CATEGORIES = 100
_WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
#: The features that the dates give. "calendar" stands for the weekday and the month.
CALENDAR = ("weekday", "weekend", "month", "trend", "calendar")


def _indicators(name: str, labels: NDArray[np.generic]) -> Columns:
    return {f"{name}={label}": (labels == label).astype(float) for label in sorted(set(labels))}


def read_feature(table: Table, column: int, as_category: bool) -> Columns:
    """A column of numbers under its name, or an indicator "name=value" for each category; each (rows,)."""
    name, cells = table.names[column], table.cells[:, column]
    is_number = np.array([bool(readings(cell)) for cell in cells])
    has_labels = name in table.value_labels
    if is_number.mean() > 0.5 and not (as_category or has_labels):
        values = table.signed_numbers(column)
        for index in np.flatnonzero(np.isnan(values))[:1]:
            raise table.fault(index, column, "the feature is blank. Fill it in, or delete the row.")
        return {name: values}
    is_blank = np.array([is_missing(cell) for cell in cells])
    if is_number.any() and (is_number | is_blank).all() and not (as_category or has_labels):
        raise table.fault(int(is_blank.argmax()), column, "the feature is blank. Fill it in (0 for none).")
    labels = table.labels(column)
    firsts = np.sort(np.unique(labels, return_index=True)[1])
    for index in firsts[_MOST_CATEGORIES:][:1]:
        problem = f"this feature has {len(firsts):,} categories, and the limit is {_MOST_CATEGORIES}."
        raise table.fault(index, column, problem)
    return _indicators(name, labels)


def calendar_feature(name: str, dates: pd.DatetimeIndex) -> Columns:
    """One of `CALENDAR`. The trend is in days since the first date."""
    weekdays = _indicators("weekday", _WEEKDAYS[dates.day_of_week])
    months = _indicators("month", dates.month.to_numpy())
    features = {
        "weekday": weekdays,
        "weekend": {"weekend": (dates.day_of_week >= 5).astype(float)},
        "month": months,
        "trend": {"trend": ((dates - dates.min()) / pd.Timedelta(days=1)).to_numpy()},
        "calendar": weekdays | months,
    }
    return features[name]
