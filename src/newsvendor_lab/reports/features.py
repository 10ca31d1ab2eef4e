"""The table of what features are worth."""

from typing import Any

from .report import Report


def add_feature_theory(report: Report, retailers: list[dict[str, Any]] | None) -> None:
    """Adds the rows of `feature_theory`, if there are any."""
    if not retailers:
        return
    columns = {key: [row[key] for row in retailers] for key in retailers[0]}
    caption = (
        "With and without seeing the features: theory's mean order and profit for an unbiased retailer "
        "who knows the demand and the features' effects."
    )
    report.table(columns, caption, name="features")
