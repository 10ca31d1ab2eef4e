"""What a scenario's features are worth in theory, where its assumptions hold."""

from typing import Any

from ..scenarios.compatibility import FEATURE_THEORY, withheld
from ..scenarios.scenario import Scenario
from ..theory.responses.features import FeatureProblem, feature_shifts


def _rule(scenario: Scenario) -> Any:
    """The rule that adds features, if the market has one. The table withholds the figures of a subclass."""
    return next((rule for rule in scenario.market.rules if rule.adds_features), None)


def feature_notes(scenario: Scenario) -> list[str]:
    """Why a scenario with features has no theory of them, if it has none."""
    return withheld(FEATURE_THEORY, scenario) if _rule(scenario) else []


def feature_theory(scenario: Scenario) -> list[dict[str, Any]] | None:
    """For each retailer: name, order_with, profit_with, order_without and profit_without. Or else None."""
    rule = _rule(scenario)
    if rule is None or feature_notes(scenario):
        return None
    market, shifts = scenario.build_market(), feature_shifts(rule)
    seats = [(market.allocation.source(seat), prices) for seat, prices in enumerate(market.prices)]
    solved = {}
    for demand, prices in set(seats):
        problem = FeatureProblem(demand, shifts, prices, market.limits)
        figures = (*problem.with_features(), *problem.without_features())
        keys = ("order_with", "profit_with", "order_without", "profit_without")
        solved[demand, prices] = dict(zip(keys, figures, strict=True))
    return [{"name": name} | solved[seat] for name, seat in zip(scenario.names, seats, strict=True)]
