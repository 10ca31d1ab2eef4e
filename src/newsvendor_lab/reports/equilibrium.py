"""The report of an equilibrium."""

from typing import Any

import numpy as np
import pandas as pd

from ..scenarios.solution import Equilibrium
from .formatting import cell, without_blank_columns
from .report import Report
from .words import phrase


def _firms(solved: Equilibrium) -> pd.DataFrame:
    """The table of firms, without what says nothing. The supplier's terms are given in words."""
    firms = solved.to_frame().drop(columns=["wholesale_price", "regime"], errors="ignore")
    is_right = np.isclose(firms["believed_profit"], firms["profit"], rtol=1e-6, atol=0)
    if (is_right | firms["believed_profit"].isna()).all():
        firms = firms.drop(columns="believed_profit")
    if len(solved.retailers) == 1:
        firms = firms.drop(columns="market_share")
        if solved.supplier is None:
            firms = firms.drop(index=1)  # all firms are the one retailer
    return without_blank_columns(firms)


def _terms(supplier: dict[str, Any]) -> list[str]:
    """A sentence for each figure that the supplier's solution has, whatever his contract."""
    return [
        f"The supplier's {phrase(key)} is {cell(value)}."
        for key, value in supplier.items()
        if key not in ("profit", "believed_profit") and isinstance(value, int | float)
    ]


def equilibrium_report(solved: Equilibrium) -> Report:
    report, supplier = Report(solved.scenario.title or "Equilibrium"), solved.to_dict()["supplier"] or {}
    caption = f"Expected values per season, by {solved.method}."
    report.table(_firms(solved), caption, name="equilibrium", data=solved.to_frame())
    for sentence in _terms(supplier):
        report.text(sentence)
    if regime := supplier.get("regime"):
        report.text(f"Regime: {phrase(regime)}.")
    report.text(f"Estimated relative error: {max(solved.error, 1e-15):.0e}.")
    report.text(
        f"The most that a retailer believes she could gain by deviating: {solved.deviation_gain:.2g}."
    )
    report.note(*solved.notes)
    report.file("scenario.toml", solved.scenario)
    return report
