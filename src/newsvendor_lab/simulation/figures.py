"""The figures of a run: each simulated mean, with its standard error, beside theory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import NoEquilibriumError
from ..scenarios.compatibility import THEORY
from ..scenarios.scenario import Scenario
from ..solving.equilibrium import Equilibrium
from ..solving.feature_theory import feature_theory
from ..solving.firms import ratio
from ..solving.notes import start_notes
from ..solving.phases import Circumstances, Phases
from ..solving.rest_point import rest_point_of_run
from .checks.notes import blindness_notes, evidence_notes, forecast_notes, run_notes
from .checks.self_check import disagreement_notes, disagreements
from .recording.moments import Moments
from .recording.quantities import market_figures, retailer_figures

#: The solution of each phase, with its share of the seasons that are averaged.
Solved = Sequence[tuple[float, Equilibrium]]
Figure = dict[str, float | None]


#: What theory can tell without knowing the demand and the rivals that a retailer really meets.
_DECIDED_IN_ADVANCE = ("name", "order", "believed_profit", "stock", "declined")


class _Estimates:
    """Means of the figures that `names` lists, from their moments. Without moments there are none."""

    def __init__(self, names: Sequence[str], moments: Moments | None, seat: int | None = None) -> None:
        self._position, self._moments = names.index, moments
        self._at = () if seat is None else (seat,)

    def figure(self, name: str, theory: float | None, per: str | None = None) -> Figure:
        """A mean; or its ratio to the mean of `per`, with the standard error by the delta method."""
        unknown: Figure = {"mean": None, "se": None, "theory": theory}
        if self._moments is None:
            return unknown
        mean, scatter = self._moments.mean[self._at], self._moments.scatter[self._at]
        top, count = self._position(name), self._moments.count
        value, squares = mean[top], scatter[top, top]
        if per is not None:
            bottom = self._position(per)
            if mean[bottom] == 0:
                return unknown
            value = mean[top] / mean[bottom]
            residual_squares = squares - 2 * value * scatter[top, bottom] + value**2 * scatter[bottom, bottom]
            squares = residual_squares / mean[bottom] ** 2
        se = float(np.sqrt(max(squares, 0) / (count - 1) / count)) if count > 1 else None
        return {"mean": float(value), "se": se, "theory": theory}

    def held(self, theory: float | None) -> Figure:
        """A figure that a firm believes. It is not simulated, so its mean is theory's, without error."""
        mean = theory if self._moments else None
        return {"mean": mean, "se": None if mean is None else 0.0, "theory": theory}


def _average(solved: Solved, read: Callable[[Equilibrium], Any]) -> float | None:
    """The average of a theory figure over the phases, or None if one of them has none."""
    values = [read(equilibrium) for _, equilibrium in solved]
    if not values or None in values:
        return None
    if len(values) == 1:
        return float(values[0])
    weights = [weight for weight, _ in solved]
    return float(np.average(values, weights=weights))


def _retailer(
    scenario: Scenario, solved: Solved, seat: int, moments: Moments | None, all_sales: float | None
) -> dict[str, Figure]:
    def theory(name: str) -> float | None:
        return _average(solved, lambda equilibrium: equilibrium.retailers[seat].to_dict().get(name))

    names = retailer_figures(scenario)
    estimates = _Estimates(names, moments, seat)
    figures = {name: estimates.figure(name, theory(name)) for name in names if name != "all_sales"}
    figures["fill_rate"] = estimates.figure("sales", ratio(theory("sales"), theory("demand")), per="demand")
    figures["market_share"] = estimates.figure("sales", ratio(theory("sales"), all_sales), per="all_sales")
    believed = estimates.held(theory("believed_profit"))
    return {"order": figures["order"], "profit": figures["profit"], "believed_profit": believed} | figures


def _supplier(solved: Solved, estimates: _Estimates) -> dict[str, Any] | None:
    last = solved[-1][1]
    if last.supplier is None:
        return None

    def theory(name: str, phases: Solved = solved) -> float | None:
        return _average(phases, lambda equilibrium: getattr(equilibrium.supplier, name))

    def makes_offer(his: Any) -> bool:
        return his.regime != "no_trade" or his.wholesale_price

    price = theory("wholesale_price", [(weight, one) for weight, one in solved if makes_offer(one.supplier)])
    return {
        "wholesale_price": estimates.figure("wholesale_price", price, per="offered"),
        "profit": estimates.figure("supplier_profit", theory("profit")),
        "believed_profit": estimates.held(theory("believed_profit")),
        "regime": last.supplier.regime,
        **{name: estimates.figure(name, None) for name in last.scenario.further_decisions("supplier")},
    }


def _all_sales(equilibrium: Equilibrium) -> float | None:
    sales = [retailer.sales for retailer in equilibrium.retailers]
    return None if None in sales else sum(filter(None, sales))


def _withhold_outcomes(scenario: Scenario, figures: dict[str, Any], with_decisions: bool) -> None:
    """Blanks the theory of all that depends on how the seasons turn out, and of the decisions if asked."""
    outcomes, kept = [figures["total_profit"]], {"name"}
    if not with_decisions:
        kept |= {*_DECIDED_IN_ADVANCE, *scenario.further_decisions()}
    if scenario.carries_stock:  # her order follows what she has sold
        kept -= {"order"}
    if "without_rules" in figures:  # a rule may change what is delivered
        kept -= {"stock"}
    if figures["supplier"]:
        outcomes.append(figures["supplier"]["profit"])
    for hers in figures["retailers"]:
        outcomes += [figure for name, figure in hers.items() if name not in kept]
    for figure in outcomes:
        figure["theory"] = None


def _without_rules(phases: Phases, solved: Solved) -> dict[str, list[float | None]]:
    """The retailers' orders and profits in theory, in the same market without its rules."""
    plain = [(weight, equilibrium.without_rules) for weight, equilibrium in solved]

    def hers(name: str, seat: int) -> float | None:
        return _average(plain, lambda equilibrium: getattr(equilibrium.retailers[seat], name))

    seats = range(len(plain[0][1].retailers))
    also = Circumstances(phase.without_rules for _, phase in phases.averaged())
    has_profits = not THEORY.obstacles(phases.scenario, also)
    return {
        "orders": [hers("order", seat) for seat in seats],
        "profits": [hers("profit", seat) if has_profits else None for seat in seats],
    }


def _theory_notes(solved: Solved) -> list[str]:
    notes = [note for _, equilibrium in solved for note in equilibrium.game_notes]
    if len(solved) == 1:
        return notes
    of_one_phase = {note for _, equilibrium in solved for note in start_notes(equilibrium.start)}
    return [
        *(note for note in notes if note not in of_one_phase),
        "Theory is averaged over the seasons around each change or automation, as the simulation is.",
    ]


def figures_of(
    phases: Phases, retailers: Moments | None, market: Moments | None, withheld: list[str]
) -> dict[str, Any]:
    """Each simulated figure beside its theory. Without moments there is theory alone.

    If there are reasons why it is `withheld`, theory gives only what is decided in advance, and the key
    "withheld" lists the reasons.
    """
    scenario, averaged = phases.scenario, phases.averaged()
    if phases.failure_of_rules:
        averaged = [(weight, phase.without_rules) for weight, phase in averaged]
    solved = [(weight, phase.equilibrium) for weight, phase in averaged]
    estimates, all_sales = _Estimates(market_figures(scenario), market), _average(solved, _all_sales)
    total_profit = _average(solved, lambda equilibrium: equilibrium.total_profit)
    also = {"several games"} if len(solved) > 1 else set()
    rest, rest_notes = (None, []) if phases.failure_of_rules else rest_point_of_run(phases[-1], also)
    notes = [*withheld, *_theory_notes(solved), *rest_notes, *run_notes(scenario)]
    notes += [*forecast_notes(phases), *blindness_notes(phases), *evidence_notes(phases)]
    figures: dict[str, Any] = {
        "retailers": [
            {"name": name} | _retailer(scenario, solved, seat, retailers, all_sales)
            for seat, name in enumerate(scenario.names)
        ],
        "supplier": _supplier(solved, estimates),
        "total_profit": estimates.figure("total_profit", total_profit),
        "rest_point": rest.to_dict() if rest else None,
        **{key: getattr(scenario, key) for key in ("seasons", "burn_in", "replications", "seed")},
        "notes": list(dict.fromkeys(notes)),
    }
    if scenario.market.rules:
        try:
            figures["without_rules"] = _without_rules(phases, solved)
        except NoEquilibriumError as error:
            figures["without_rules"] = None
            figures["notes"].append(f"There are no figures for the market without its rules: {error}.")
    if features := feature_theory(scenario):
        figures["features"] = features
    if withheld:
        figures["withheld"] = withheld
        _withhold_outcomes(scenario, figures, with_decisions=bool(phases.failure_of_rules))
    found = disagreements(scenario, [equilibrium for _, equilibrium in solved], rest, figures, retailers)
    figures = {"disagreements": found} | figures
    figures["notes"][:0] = disagreement_notes(figures)
    return figures
