"""Rows that a program marks as no person's decision: previews, bots, demo runs and time-outs."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...files.labels import as_label, each_distinct
from ...files.tables import Table, name_key

_TRUE = "1|true|yes|y|wahr|ja|vrai|oui|verdadero|s[ií]|vero"
_FALSE = "|0|false|no|n|falsch|nein|faux|non|falso"
# Qualtrics' Status adds up 1 for a preview, 2 for a test, 4 for an import, 8 for spam and 16 for offline.
_NO_RESPONSE = r"1|2|8|9|12|17|.*(preview|test|spam|vorschau|aperçu|vista previa|anteprima|voorbeeld).*"
#: The word for `keep`, what such rows are, the names of the column, and the values that mark them.
_MARKS = (
    ("previews", "previews, tests or spam", "status", _NO_RESPONSE),
    ("previews", "previews, tests or spam", "distributionchannel", "preview|test"),
    ("previews", "previews or tests", r"(.*\.)?(is(preview|test)|preview)", _TRUE),
    ("bots", "bots", r"(.*\.)?(participant)?(is)?bot", _TRUE),
    ("demos", "demo runs", r"(.*\.)?(session)?(is)?demo", _TRUE),
)
TIMEOUT = re.compile(r"(.*\.)?(is|has|had|order|decision)?timed?out(happened|occurred|order|flag)?")


def marked_rows(table: Table) -> Iterator[tuple[str, str, str, NDArray[np.bool_]]]:
    """For each column that marks rows: the word for `keep`, what they are, its name, and which rows."""
    keys = [name_key(name) for name in table.names]
    is_qualtrics = bool({"responseid", "distributionchannel", "recordeddate"} & set(keys))
    for kind, what, names, values in _MARKS:
        if names == "status" and not is_qualtrics:
            continue
        for column, key in enumerate(keys):
            if re.fullmatch(names, key):
                yield kind, what, table.names[column], _hold(table.cells[:, column], values)


def timed_out(cells: NDArray[np.object_]) -> NDArray[np.bool_] | None:
    """Which cells say yes; None unless all say yes or no, since a `timeout` may be a number of seconds."""
    return _hold(cells, _TRUE) if _hold(cells, f"{_FALSE}|{_TRUE}").all() else None


def closing_zeros(frame: pd.DataFrame) -> pd.Series:
    """Two or more zeros with which a subject's orders end: oTree and z-Tree go on when she has left."""
    last_order = frame["round"].where(frame["order"] > 0, -np.inf)
    series = [frame[role] for role in ("subject", "treatment")]
    closing = (frame["order"] == 0) & (frame["round"] > last_order.groupby(series).transform("max"))
    return closing & (closing.groupby(series).transform("sum") >= 2)


def _hold(cells: NDArray[np.object_], pattern: str) -> NDArray[np.bool_]:
    return each_distinct(cells, lambda cell: bool(re.fullmatch(pattern, as_label(cell).lower()))).astype(bool)
