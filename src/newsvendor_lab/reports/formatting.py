"""Numbers and tables as people read them, in a report or a terminal."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd


def number(value: float, digits: int = 6) -> str:
    """A number to about `digits` significant digits. Large ones are written out."""
    if 10**digits <= abs(value) < 1e13:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def cell(value: Any) -> str:
    """Any value as the text of a table cell. What is missing is blank."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return "" if math.isnan(value) else str(value) if isinstance(value, int) else number(float(value))
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    if isinstance(value, dict):
        return "; ".join(f"{key}: {cell(part)}" for key, part in value.items())
    return "" if value is None or value is pd.NA else str(value)


def estimate(mean: float, low: float, high: float) -> tuple[str, str]:
    """A mean and its interval, with no more digits than the interval's width supports."""
    if math.isinf(mean) or math.isinf(high):  # a number of seasons that never came
        return ("did not", "") if math.isinf(mean) else (number(mean), f"{number(low)} to never")
    reach = (high - low) / 2
    if math.isnan(reach):
        return cell(mean), ""
    if reach <= 1e-9 * abs(mean) or reach < 1e-14:
        return number(mean if abs(mean) > 1e-14 else 0), "no spread"
    decimals = max(0, 1 - math.floor(math.log10(reach)))
    return f"{mean:.{decimals}f}", f"{low:.{decimals}f} to {high:.{decimals}f}"


def with_intervals(frame: pd.DataFrame, mean: str = "simulated") -> pd.DataFrame:
    """A table for reading: the columns mean, low and high become a rounded mean and its interval."""
    pairs = [estimate(*row) for row in frame[["mean", "low", "high"]].astype(float).itertuples(index=False)]
    shown = frame.drop(columns=["se", "high"], errors="ignore")
    shown = shown.assign(mean=[pair[0] for pair in pairs], low=[pair[1] for pair in pairs])
    for column in {"figure", "measure"} & set(shown):
        shown[column] = shown[column].str.replace("_", " ")
    return shown.rename(columns={"mean": mean, "low": "95% interval"})


def cells(frame: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """A table's headers, its rows as text, and which of its columns hold numbers."""
    rows = [[cell(value) for value in row] for row in frame.astype(object).itertuples(index=False)]

    def is_numeric(text: str) -> bool:
        return not text.strip("0123456789.,-+e% to") or text in ("no spread", "did not")

    numeric = [all(is_numeric(row[k]) for row in rows) for k in range(frame.shape[1])]
    return [str(name).replace("_", " ") for name in frame.columns], rows, numeric
