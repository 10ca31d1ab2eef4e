"""A demand history in date order."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..environments.arrays import Array
from ..errors import InputError
from ..files.labels import matching
from ..files.tables import Table, read_table
from ..files.text import counted, quoted

HistorySource: TypeAlias = str | PathLike[str] | pd.DataFrame | pd.Series | ArrayLike

# Written with hyphens, which stand for any separator.
_DAYS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%Y%m%d", "%d%m%Y", "%m%d%Y")
_NAMED = ("%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y", "%d-%b-%y")
_MONTHS = ("%Y-%m", "%m-%Y", "%Y%m", "%b-%Y", "%B-%Y")
_FORMATS = (*(day + time for time in ("", "-%H:%M", "-%H:%M:%S") for day in _DAYS + _NAMED), *_MONTHS)


@dataclass(frozen=True, eq=False)
class DemandHistory:
    """Demands, oldest first, each with its date as written or else its position from 1; (periods,)."""

    source: str
    demand: Array
    dates: NDArray[np.object_]
    notes: tuple[str, ...] = ()


def read_history(
    history: HistorySource,
    column: str | None = None,
    where: Mapping[str, Any] | None = None,
    *,
    date: str | None = None,
    dates: str | PathLike[str] | pd.DataFrame | None = None,
    date_format: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> DemandHistory:
    """One column of demand from a file, a DataFrame, a Series or a list, sorted by date.

    `date` names the column of dates or period numbers; one named so is used unasked. `dates` is a second
    table whose rows align with the first, for the dates and for `where`, which keeps the rows in which each
    named column has the given value. `date_format` is as for `strptime`.

    Without dates, the rows are taken as oldest first. Missing dates are skipped and noted. A repeated,
    blank or unreadable date and a blank or negative demand are refused.
    """
    where = where or {}
    expect = [column or "demand", date or "date", *where]
    table = _table(history, expect, sheet, decimal)
    beside = table if dates is None else _table(dates, expect, None, decimal)
    if len(beside.rows) != len(table.rows):
        raise InputError(
            f"{table.source} has {counted(len(table.rows), 'row')} and {beside.source} has "
            f"{len(beside.rows):,}, so they do not align. Look for a blank or a missing row."
        )
    notes, kept = [], np.ones(len(table.rows), dtype=bool)
    for name, wanted in where.items():
        holder = beside if table.find(name) is None else table
        kept &= matching(holder.cells[:, holder.position(name)], wanted)
        if not kept.any():
            raise InputError(f"{holder.source} has no row left where {quoted(name)} is {wanted!r}.")
    if not kept.all():
        notes.append(f"{counted(int((~kept).sum()), 'row')} left out by the filter.")
    table, beside = table.take(kept), beside.take(kept)
    is_dated = date or dates is not None or date_format
    when = beside.position(date or "date") if is_dated else beside.find("date")
    demand = _demand(table, column, when if dates is None else None)
    if when is None:
        notes.append(
            "No column is named 'date', so the rows are taken to run from oldest to newest. "
            "To sort by another, name it with --date."
        )
        return DemandHistory(table.source, demand, np.arange(1, len(demand) + 1).astype(object), tuple(notes))
    written = pd.Series(beside.cells[:, when]).astype(str).str.replace(r"(\.0| 00:00:00)$", "", regex=True)
    times = _times(beside, when, written, date_format)
    order = np.argsort(times, kind="stable")
    steps, labels = np.diff(times[order]), written.to_numpy(dtype=object)[order]
    for k in np.flatnonzero(steps == 0)[:1]:
        problem = f"{quoted(labels[k + 1])} is also in row {beside.rows[order[k]]}. Keep one row per date."
        raise beside.fault(order[k + 1], when, problem)
    if np.any(np.diff(order) < 0):
        notes.append("The rows were not in date order, and have been sorted.")
    if len(steps) and len(gaps := np.flatnonzero(steps > 1.5 * np.median(steps))):
        notes.append(
            f"{counted(len(gaps), 'gap')} in the dates, the first after {labels[gaps[0]]}. "
            "A date without a row is skipped, not taken as zero demand."
        )
    return DemandHistory(table.source, demand[order], labels, tuple(notes))


def _table(source: HistorySource, expect: list[str], sheet: str | None, decimal: str | None) -> Table:
    if isinstance(source, str | PathLike):
        return read_table(Path(source), expect=expect, sheet=sheet, decimal=decimal)
    if not isinstance(source, pd.DataFrame | pd.Series) and np.ndim(source) != 1:
        raise InputError("a history is a file, a DataFrame, a Series or a list with one demand per period")
    frame = source if isinstance(source, pd.DataFrame) else pd.Series(source).to_frame(expect[0])
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.rename_axis(expect[1])
    if len(blank := np.flatnonzero(frame.isna().all(axis=1))):
        raise InputError(
            f"The history, row {blank[0] + 1}: the demand is blank. Fill it in, or drop the row."
        )
    return Table.from_frame(frame, "The history", decimal)


def _demand(table: Table, column: str | None, when: int | None) -> Array:
    others = [k for k in range(len(table.names)) if k != when]
    if column is not None:
        position = table.position(column)
    elif (found := others[0] if len(others) == 1 else table.find("demand")) is not None:
        position = found
    else:
        raise InputError(f"{table.source} has several columns, so name one with --column: {table.listing()}.")
    demand = table.numbers(position)
    for index in np.flatnonzero(np.isnan(demand))[:1]:
        raise table.fault(index, position, "the demand is blank. Fill it in (0 for none), or delete the row.")
    return demand


def _times(table: Table, column: int, written: pd.Series, date_format: str | None) -> NDArray[np.int64]:
    """A number for each row that grows with its date. Dates that could be read in two orders are refused."""
    if date_format is None and written.str.fullmatch(r"-?[0-9]{1,5}").all():
        return written.to_numpy().astype(np.int64)

    def read(text: pd.Series, form: str) -> pd.Series:
        return pd.to_datetime(text, format=form, errors="coerce", utc=True).where(text.str.contains(r"\d"))

    if date_format is not None:
        try:
            readings = {date_format: read(written, date_format)}
        except ValueError as error:
            raise InputError(f"date_format {quoted(date_format)} cannot be used: {error}") from None
    elif written.str.match(r"\d{4}-\d\d-\d\d").all():
        readings = {"ISO8601": read(written, "ISO8601")}
    else:
        text = written.str.replace(r"[\s.,/-]+", "-", regex=True).str.strip("-")
        likely = [form for form in _FORMATS if read(text[:20], form).notna().any()]
        readings = {form: read(text, form) for form in likely or _FORMATS[:1]}
    whole = {
        form: times.astype("int64").to_numpy() for form, times in readings.items() if times.notna().all()
    }
    if not whole:
        index = int(max(readings.values(), key=pd.Series.count).isna().argmax())
        problem = f"{quoted(written[index])} cannot be read as a date. Correct it, or give --date-format."
        raise table.fault(index, column, problem if written[index] else "the date is blank.")
    (form, times), *rivals = whole.items()
    for other, theirs in rivals:
        if not np.array_equal(times.argsort(kind="stable"), theirs.argsort(kind="stable")):
            index = int(np.argmax(times != theirs))
            raise table.fault(
                index,
                column,
                f"{quoted(written[index])} could be {readings[form][index]:%d %B %Y} or "
                f"{readings[other][index]:%d %B %Y}. Give --date-format, such as %d/%m/%Y or %m/%d/%Y.",
            )
    return times
