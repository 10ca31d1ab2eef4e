"""Days, weeks, months, quarters and times of day as spreadsheets write them, as numbers to sort by."""

import re
import unicodedata

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from .labels import each_distinct
from .tables import Table
from .text import quoted

# Written with hyphens, which stand for any separator. Months' names are first made English and short.
_DAYS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%Y%m%d", "%d%m%Y", "%m%d%Y")
_NAMED = ("%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%d-%b-%y", "%b-%d-%y")
_TIMES = ("%H:%M", "%H:%M:%S", "%I:%M-%p", "%I:%M:%S-%p", "%I-%p", "%H-%M")
_MONTHS = ("%Y-%m", "%m-%Y", "%m-%y", "%Y%m", "%Y-m-%m", "%b-%Y", "%Y-%b", "%b-%y", "%y-%b", "%b")
_YEARLESS = ("%b-%d", "%d-%b", "%m-%d", "%d-%m")
_FORMATS = (
    *_DAYS,
    *_NAMED,
    *(f"{day}-{time}" for time in _TIMES for day in _DAYS + _NAMED),
    *_MONTHS,
    *_YEARLESS,
    *_TIMES[:-1],
)
# The starts of each name in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = {
    "jan": "jan|ene|gen",
    "feb": "fe[bv]",
    "mar": "mar|mrz|maa|mrt|maer",
    "apr": "a[pvb]r",
    "may": "ma[yig]|mei",
    "jun": "jun|juin|giu",
    "jul": "jul|juil|lug",
    "aug": "aug|aou|ago",
    "sep": "se[pt]",
    "oct": "o[ck]t|ott|out",
    "nov": "nov",
    "dec": "de[cz]|dic",
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|\w+tag|mittwoch"
    r"|st|nd|rd|th|of|de|t|uhr|fy|cy|年第|[年月日周週년월일주]"
)
_WEEK = r"(?:w|wk|week|kw|cw|woche|s|se[mt]\w*|v|vecka|uge|uke)"
_WEEKS = (
    rf"(?P<year>\d{{4}})-{_WEEK}-(?P<week>\d\d?)(?:-(?P<day>[1-7]))?",
    rf"{_WEEK}-(?P<week>\d\d?)-(?P<year>\d{{4}}|\d\d)",
    rf"(?P<year>\d\d)-{_WEEK}-(?P<week>\d\d?)",
    rf"(?P<week>\d\d?)-{_WEEK}-(?P<year>\d{{4}})",
    r"(?P<year>(?:19|20)\d\d)-?(?P<week>\d\d?)",
    r"(?P<week>\d\d?)-(?P<year>(?:19|20)\d\d)",
)
_DAY = 86_400.0

Times = NDArray[np.float64]


def sort_keys(table: Table, column: int, date_format: str | None = None) -> Times:
    """A number for each row that grows with its date. Dates that could be read in two orders are refused."""
    written = pd.Series(table.labels(column), dtype=object)
    for index in np.flatnonzero(written == "")[:1]:
        raise table.fault(index, column, "the date is blank. Fill it in, or delete the row.")
    if date_format is None and written.str.fullmatch(r"-?[0-9]{1,5}|[0-9]{5}\.[0-9]+").all():
        return written.to_numpy().astype(float)  # periods, or a spreadsheet's count of days
    readings = _readings(written) if date_format is None else [_as_stated(written, date_format)]
    whole = list(filter(_is_whole, readings))
    if not whole:
        index = int(np.isnan(min(readings, key=lambda times: np.isnan(times).sum())).argmax())
        problem = f"{quoted(written[index])} cannot be read as a date. Correct it, or give --date-format."
        raise table.fault(index, column, problem)
    # 1/2/2024 is February among first days of months, since that reading leaves no gaps.
    times, *rivals = sorted(whole, key=_irregularity)
    is_plain = len(times) > 3 and _irregularity(times) == 0
    for theirs in rivals:
        agree = np.array_equal(times.argsort(kind="stable"), theirs.argsort(kind="stable"))
        if not agree and not (is_plain and _irregularity(theirs) > 0):
            index = int(np.argmax(times != theirs))
            one, other = pd.to_datetime([times[index], theirs[index]], unit="s")
            problem = f"{quoted(written[index])} could be {one:%d %B %Y} or {other:%d %B %Y}."
            raise table.fault(index, column, f"{problem} Give --date-format, such as %d/%m/%Y or %m/%d/%Y.")
    return times


def calendar_dates(table: Table, column: int, date_format: str | None = None) -> pd.DatetimeIndex:
    """Each row's date, as written. Periods, weeks and dates without a year have no place in the calendar."""
    times, written = sort_keys(table, column, date_format), pd.Series(table.labels(column), dtype=object)
    if date_format is None and written.str.fullmatch(r"[2-7][0-9]{4}(\.[0-9]+)?").all():
        return pd.to_datetime(times, unit="D", origin="1899-12-30")  # a spreadsheet's count of days
    local = written.str.replace(r"(?<=:\d\d)(\.\d+)?\s?(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    if date_format is None and (local != written).any():
        times = _parse(local, "ISO8601")
    dates = pd.to_datetime(times, unit="s")
    years = zip(dates.strftime("%y"), written, strict=True)
    has_year = np.array([isinstance(year, str) and year in text for year, text in years])
    # Counts of periods, weeks and quarters fall on the first days of 1970, or far from their year.
    is_date = has_year & (np.abs(times) > _DAY)
    if date_format is None:
        is_date &= not any(_is_whole(_weeks(written.map(_normalised), pattern)) for pattern in _WEEKS[:4])
    for index in np.flatnonzero(~is_date)[:1]:
        problem = f"{quoted(written[index])} is not a date with a year, so it gives no calendar."
        raise table.fault(index, column, f"{problem} Add the feature as a column.")
    return dates


def gaps(steps: Times) -> NDArray[np.intp]:
    """Which of the steps between sorted dates skip a period."""
    return np.flatnonzero(steps > 1.5 * np.median(steps)) if len(steps) else np.array([], dtype=np.intp)


def _irregularity(times: Times) -> int:
    """The number of steps that are unlike the usual one."""
    steps = np.diff(np.unique(times))
    return len(gaps(steps)) + len(gaps(1 / steps))


def _as_stated(written: pd.Series, form: str) -> Times:
    if re.search("%[VWU]", form) and not re.search("%[uwaA]", form):  # a week needs a day to be a date
        written = written + " 1"
        form = form.replace("%Y", "%G") + " %u" if "%V" in form else form + " %w"
    try:
        return _parse(written, form)
    except (ValueError, re.error) as error:
        raise InputError(f"date_format {quoted(form)} cannot be used: {error}") from None


def _readings(written: pd.Series) -> list[Times]:
    """The dates under each format that reads some of them, with NaN for the rest."""
    if written.str.match(r"\d{4}-\d\d-\d\d").all() and _is_whole(iso := _parse(written, "ISO8601")):
        return [iso]
    text = pd.Series(each_distinct(written.to_numpy(), _normalised), dtype=object)
    without_words = text.str.replace(r"^(w-[ce]|w[ce]|week(-[a-z]+)?)-(?=\d+-\w+-\d)", "", regex=True)
    found = _read_all(without_words)
    if not any(map(_is_whole, found)) and (text.str.count("-") % 2 == 1).all():  # from one date to another
        starts = text.str.split("-").map(lambda parts: "-".join(parts[: len(parts) // 2]))
        if starts.str.contains(r":|-.*-").all():
            found += _read_all(starts)
    return found


def _is_whole(times: Times) -> bool:
    return not np.isnan(times).any()


def _read_all(text: pd.Series) -> list[Times]:
    found, counts = [], set(text[:20].map(_fields))
    for form in _FORMATS:
        if _fields(form) not in counts or np.isnan(_parse(text[:20], form)).all():
            continue
        times = _parse(text, form)
        # Jul-24 is a day only among dates less than a month apart.
        if form not in _YEARLESS or len(times) < 2 or np.median(np.diff(np.sort(times))) < 28 * _DAY:
            found.append(times)
    if any(map(_is_whole, found)):
        return found
    return [*found, *(_weeks(text, pattern) for pattern in _WEEKS), _quarters(text), _numbered(text)]


def _fields(text: str) -> int:
    return text.count("-") + text.count(":") + 1


def _normalised(written: str) -> str:
    """'Mon., 3rd März 2025' as 3-mar-2025."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", written.casefold()))
    text = re.sub(r"\b([ap])\.\s?m\.", r"\1m", unicodedata.normalize("NFC", text))
    parts = []
    for part in re.findall(r"\d+(?::\d+)*|[^\W\d_]+", text):
        if part[0].isdigit():
            parts.append(part)
        elif not _FILLER.fullmatch(part):
            months = (month for month, starts in _MONTH_NAMES.items() if re.match(starts, part))
            parts.append(part if part == "settimana" else next(months, part))
    return "-".join(parts)


def _parse(text: pd.Series, form: str) -> Times:
    """Seconds since 1970, or NaN."""
    has_year = form == "ISO8601" or re.search("%[YyGcx]", form)
    if not has_year:
        text, form = "2000 " + text, f"%Y {form}"  # a leap year
    dates = pd.to_datetime(text, format=form, errors="coerce", utc=True).where(text.str.contains(r"\d"))
    seconds = (dates.dt.as_unit("ms") - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds().to_numpy()
    if has_year:
        return seconds
    return _unwrapped(seconds, 366 * _DAY if re.search("%[bBmjWU]", form) else _DAY)


def _unwrapped(values: Times, cycle: float) -> Times:
    """January after December is the next year's, if the rows then all run one way."""
    if np.isnan(values).any():
        return values
    unwrapped = np.unwrap(values, period=cycle)
    steps = np.diff(unwrapped)
    return unwrapped if (steps > 0).all() or (steps < 0).all() else values


def _weeks(text: pd.Series, pattern: str) -> Times:
    """A count of weeks. Shops count them in several ways, so a year has a week 0 or 53 if the data do."""
    parts = text.str.extract(f"^{pattern}$").astype(float)
    year, week = parts["year"], parts["week"].where(parts["week"] <= 53)
    if week.isna().any():
        return week.to_numpy()
    by_year = week.groupby(year).agg(["min", "max"]).reindex(np.arange(year.min(), year.max() + 1))
    first, last = np.fmin(by_year["min"], 1), np.fmax(by_year["max"], 52)
    week_zero = (last - first + 1).cumsum() - last
    day = parts["day"].fillna(1) if "day" in parts else 1
    return ((year.map(week_zero) + week) * 7 + day).to_numpy() * _DAY


def _quarters(text: pd.Series) -> Times:
    year = text.str.extract(r"^(\d{4})-q\w*-[1-4]$|^(?:q\w*-[1-4]|[1-4]-q\w*)-(\d{4}|\d\d)$").astype(float)
    quarter = text.str.extract(r"(?:^|-)([1-4])(?:-|$)")[0].astype(float)
    return (year.max(axis=1) * 4 + quarter).to_numpy()


def _numbered(text: pd.Series) -> Times:
    """Periods such as 'Week 7' and 'Day 12', which all have the same word."""
    parts = text.str.extract(r"^([^\W\d]+)-(\d{1,5})$")
    numbers = parts[1].astype(float).where(parts[0] == parts[0].iloc[0]).to_numpy()
    is_week = re.fullmatch(_WEEK, str(parts[0].iloc[0])) and numbers.max() <= 53
    return _unwrapped(numbers, max(52, numbers.max())) if is_week else numbers
