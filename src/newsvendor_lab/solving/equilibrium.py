"""`Equilibrium`: the solution of a game, with how it was computed and how far it can be trusted."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import shortcuts
from ..environments.accounts import Outcome
from ..environments.arrays import Array
from ..environments.asks import LEVEL
from ..environments.contracts import Contract
from ..errors import NoEquilibriumError
from ..parts.reported import Reported
from ..scenarios.compatibility import REGIME, withheld
from ..scenarios.scenario import Scenario
from ..theory.equilibria.first_best import FirstBest
from ..theory.equilibria.game import Game
from ..theory.equilibria.profiles import Decision, Profile, combine
from ..theory.numerics.accuracy import Accuracy, Figures, as_figures
from ..theory.numerics.resolution import REFINED, Resolution
from ..theory.sampled.played_problem import SEARCH_ERROR
from ..theory.shortcuts.accuracy import is_plainly_accurate
from ..theory.supplier.stackelberg import Offer, regime
from ..theory.supplier.view import RATIONAL
from .accuracy import CheckedFirstBest, outcome_figures
from .feature_theory import feature_notes, feature_theory
from .firms import RetailerSolution, SupplierSolution, known, retailer_solutions
from .foresight import game_in_his_mind
from .notes import (
    announce_notes,
    answer_notes,
    circling_notes,
    division_notes,
    equilibrium_notes,
    error_notes,
    planner_notes,
    rule_notes,
    solution_notes,
    start_notes,
    withheld_benchmarks,
)

if TYPE_CHECKING:
    import pandas as pd

_METHODS = {
    "sample": "quasi-Monte Carlo (scrambled Sobol points)",
    "quadrature": "quadrature cut at the kinks",
    "cut sums": "sums that reach far into the tails",
    "sums": "exact sums",
}


class Equilibrium(Reported):
    """The solution of a scenario, as `solve` gives it.

    The supplier makes his offer first, and the retailers then decide. Their orders are found at once, and all
    else when it is first read. Figures are expected values per season.

    :param scenario: the scenario, without changes.
    :param start: the first season in which the `game` is played.
    :param game: the retailers' game.
    :param offer: terms that are taken as given, in place of the supplier's own.
    :param near: terms close to which he looks for his best.

    >>> solved = nv.solve({"market": market, "retailers": [{"policy": "rational"}]})
    >>> solved.orders.round(1), round(solved.retailers[0].profit, 2)
    (array([75.]), 281.25)
    """

    #: The functions behind `without_rules` and `benchmarks`. The phase that was solved supplies them.
    find_without_rules: "Callable[[], Equilibrium] | None" = None
    find_benchmarks: Callable[[], dict[str, Any]] = dict

    reporter = "reports.equilibrium:equilibrium_report"

    def __init__(
        self,
        scenario: Scenario,
        start: int,
        game: Game,
        offer: Offer | None = None,
        near: Contract | None = None,
    ) -> None:
        self.scenario, self.start, self.game = scenario, start, game
        supplier, stated = scenario.supplier, scenario.build_contract()
        self._given_offer = offer
        self._view = supplier.policy.view() if supplier else RATIONAL
        #: The game that the supplier takes the retailers to play.
        self.imagined = game_in_his_mind(scenario, start, game)
        #: The terms that he means to offer in every season. None without a supplier, or if he has no such
        #: terms.
        self.offer = offer or (
            supplier.policy.offer(self.imagined, stated, near) if supplier and stated else None
        )
        self.contract: Contract | None = self.offer.contract if self.offer else None
        #: Each retailer's decision, or None where theory cannot foresee it.
        self.decisions: list[Decision | None] = self._play()
        self._rougher: Accuracy | None = None

    def _play(self) -> list[Decision | None]:
        if self.scenario.supplier is None or self.contract is not None:
            return self.game.play(self.contract)
        seats = range(len(self.game.market))
        nothing = Profile(np.zeros(len(seats)), declined=seats)
        return [Decision(seat, None, nothing) if self.offer else None for seat in seats]

    @classmethod
    def of(cls, phase: Any) -> "Equilibrium":
        """An older way to write `phase.equilibrium`, for one `phase` of a run."""
        return phase.equilibrium

    def refined(self) -> "Equilibrium":
        """This solution, or else the same on finer nodes if its error asks for that."""
        if self.is_accurate:
            return self
        try:
            finer = self._at(REFINED)
        except NoEquilibriumError:
            return self
        finer._rougher = self._accuracy
        return finer

    def _at(self, resolution: Resolution) -> "Equilibrium":
        """The same solution at another resolution."""
        if resolution == self.game.resolution:
            return self
        near = self.contract if shortcuts.allowed("nearby terms") else None
        game = replace(self.game, resolution=resolution)
        found = Equilibrium(self.scenario, self.start, game, self._given_offer, near)
        if found.offer and self.offer and near:  # a local search does not meet distant prices
            skipped, runner_up = found.offer.skipped or self.offer.skipped, self.offer.runner_up
            found.offer = replace(found.offer, skipped=skipped, runner_up=runner_up)
        return found

    # What the firms can expect.

    @property
    def without_rules(self) -> "Equilibrium":
        """The solution of the same market without its rules."""
        return self.find_without_rules() if self.find_without_rules else self

    @cached_property
    def benchmarks(self) -> dict[str, Any]:
        """The `nash` equilibrium on the same terms, and any `rest_point` of learners, with their `notes`."""
        return self.find_benchmarks()

    @cached_property
    def features(self) -> list[dict[str, Any]] | None:
        """Each retailer's order and profit with and without the features of the rule `features`."""
        return feature_theory(self.scenario)

    @property
    def orders(self) -> Array:
        """Shape (n,), with NaN where theory has no order. Where stock is carried, it is the mean order."""
        return self._orders.copy()

    @cached_property
    def _orders(self) -> Array:
        return self.game.mean_orders(self.decisions)

    @cached_property
    def further_decisions(self) -> dict[str, Array]:
        """What the retailers decide besides their orders, by name, each (n,); NaN if it is unknown."""
        return self.game.further_decisions(self.decisions)

    @property
    def prices(self) -> Array:
        """Each retailer's retail price, (n,): the one that she sets, or else the list price."""
        return self.further_decisions.get("price", np.array([own.price for own in self.game.market.prices]))

    @property
    def levels(self) -> Array:
        """The level that each retailer orders up to, (n,). Unless stock is carried, it is her order."""
        return self.further_decisions.get(LEVEL, self.orders)

    @cached_property
    def outcomes(self) -> list[Outcome | None]:
        """What each retailer can really expect."""
        return self.game.outcomes(self.decisions, self.contract)

    @property
    def profits(self) -> Array:
        """The retailers' expected profits, (n,), with NaN where theory has none."""
        return np.array([outcome.profit if outcome else np.nan for outcome in self.outcomes], dtype=float)

    @property
    def _believed_game(self) -> Game:
        """The game in which the `decisions` were made, and so in which each retailer judges her own."""
        return self.game

    def _alike(self, decisions: Iterable[Decision]) -> list[list[int]]:
        """The seats of these decisions, in lists of those that are the same."""
        return self.game.alike({d.seat: (d.player, d.order, id(d.expects)) for d in decisions})

    def _believed_profit(self, decision: Decision) -> float | None:
        if decision.player is None:
            outcome, retailer = self.outcomes[decision.seat], self._believed_game.players[decision.seat]
            is_fixed = retailer is not None and retailer.quantity is not None
            return float(outcome.profit) if outcome and is_fixed else None
        believed = self._believed_game.expected(
            decision.seat, decision.player, decision.expects, self.contract
        )
        return float(believed.profit)

    @cached_property
    def _believed_profits(self) -> list[float | None]:
        decided, found = {d.seat: d for d in self.decisions if d}, dict[int, float | None]()
        for seats in self._alike(decided.values()):
            found |= dict.fromkeys(seats, self._believed_profit(decided[seats[0]]))
        return [found.get(seat) for seat in range(len(self.decisions))]

    @cached_property
    def retailers(self) -> list[RetailerSolution]:
        """Each retailer's order and expected values."""
        rows = zip(self.decisions, self.orders.tolist(), self._believed_profits, strict=True)
        choices = [
            {"order": known(order), "declined": d.declined, "believed_profit": x} if d else None
            for d, order, x in rows
        ]
        return retailer_solutions(self.scenario.names, choices, self.outcomes, self.further_decisions)

    @property
    def _supplier_profit(self) -> float | None:
        if self.contract is None or not all(self.outcomes):
            return None
        return float(sum(outcome.supplier_profit for outcome in self.outcomes if outcome)) + 0.0

    @cached_property
    def _supplier_believed_profit(self) -> float | None:
        """The profit that he expects, under his belief, from the orders that he foresees."""
        if self.contract is None or self.scenario.supplier is None:
            return None
        if self.offer and self.offer.simulated:
            return self.offer.simulated.profit
        sees_the_game = self.imagined is self.game
        if self._view.is_right and (sees_the_game or not self.scenario.supplier.policy.anticipates):
            return self._supplier_profit
        try:
            decisions = self.decisions if sees_the_game else self.imagined.play(self.contract)
        except NoEquilibriumError:  # `_belief_notes` says so
            return None
        return float(self._view.expected(self.imagined, self.contract, combine(decisions)).profit) + 0.0

    @cached_property
    def supplier(self) -> SupplierSolution | None:
        """His terms and expected profit, if there is a supplier."""
        offer, contract, table = self.offer, self.contract, self.scenario.supplier
        if offer is None or table is None:
            return SupplierSolution() if table else None
        if contract is None:
            return SupplierSolution(profit=0.0, regime="no_trade", believed_profit=0.0)
        terms = contract.terms()
        price = float(terms.pop("wholesale_price"))
        has_regime = all(self.outcomes) and not REGIME.obstacles(self.scenario)
        return SupplierSolution(
            price,
            self._supplier_profit,
            regime(self._believed_game, contract, self.decisions) if has_regime else None,
            terms,
            tuple(table.price_key if term == "wholesale_price" else term for term in offer.binding_bounds),
            self._supplier_believed_profit,
            table.chosen_level(price),
        )

    @property
    def total_profit(self) -> float | None:
        """The expected profit of all firms together."""
        total = self.profits.sum() + (0 if self.supplier is None else self.supplier.profit or 0)
        return None if np.isnan(total) else float(total)

    @cached_property
    def _first_best(self) -> CheckedFirstBest:
        market, rules, his = self.game.market, self.game.rules, self.scenario.supplier
        if his and market.limits.low:  # retailers can decline, so the planner too may order less
            market = replace(market, limits=market.limits.with_nothing())
            rules = rules and replace(rules, market=market)
        found = CheckedFirstBest(market, his.own_salvage if his else None, rules)
        if found.notes:
            announce_notes(self.scenario, lambda: found.notes)
        return found

    @property
    def first_best(self) -> FirstBest:
        """The orders of one unbiased planner, and the whole chain's profit from them; NaN if withheld."""
        return self._first_best.best

    @property
    def withheld_benchmarks(self) -> list[str]:
        """The reasons, if any, why it has no Nash benchmark and no first best."""
        return withheld_benchmarks(self.scenario, self.game)

    # How far it can be trusted.

    @cached_property
    def _reasoned(self) -> list[Decision]:
        """The decisions that came from optimising, with one for each group of alike retailers."""
        whole = {d.seat: d for d in self.decisions if d and d.player}
        blended = [part for d in self.decisions if d and not d.player for part in d.reasoned]
        return blended + [whole[seats[0]] for seats in self._alike(whole.values())]

    @cached_property
    def deviation_gain(self) -> float:
        """The most utility that any retailer believes she could gain by another order or by declining.

        A logit chooser is left out: she does not try to best-respond.
        """
        responders = [d for d in self._reasoned if d.player and d.player.temperature is None]
        return max((self._believed_game.gain(one, self.contract) for one in responders), default=0.0)

    @cached_property
    def other_equilibria(self) -> list[list[float]]:
        """Other equilibria, of the game itself or of one that a naive retailer imagines."""
        profiles = {id(decision.expects): decision.expects for decision in self._reasoned}
        return [orders.tolist() for profile in profiles.values() for orders in profile.others()]

    def _figures_at(self, resolution: Resolution) -> Figures:
        """All that `error` covers, apart from the first best."""
        solved = self._at(resolution)
        believed = [*solved._believed_profits, solved._supplier_believed_profit]
        figures = {"orders": as_figures(solved.orders)}
        figures |= {f"{name}s": as_figures(values) for name, values in solved.further_decisions.items()}
        his_profit = solved._supplier_profit or 0.0
        figures |= outcome_figures(self.game.market, solved.outcomes, his_profit, believed)
        if stated := self.scenario.build_contract():
            terms = solved.contract.terms() if solved.contract else {}
            chosen = [terms.get(name) for name in stated.terms()]
            figures["supplier's terms"] = as_figures(
                x if isinstance(x, int | float) else None for x in chosen
            )
        return figures

    @property
    def _methods(self) -> set[str]:
        _ = self.outcomes, self._believed_profits  # working them out records their methods
        return self.game.methods | self.imagined.methods

    @cached_property
    def _accuracy(self) -> Accuracy:
        on_a_grid = {"quadrature"} if self.game.has_logit or self.imagined.has_logit else set()
        return Accuracy(self._figures_at, self.game.resolution, self._methods | on_a_grid, self._rougher)

    @cached_property
    def _is_plainly_accurate(self) -> bool:
        his_is_plain = self._view.is_linear and not (
            self.imagined.has_logit or "sample" in self.imagined.methods
        )
        return his_is_plain and is_plainly_accurate(self.game, self.contract, self._reasoned)

    @property
    def is_accurate(self) -> bool:
        """Whether the error of all but the first best is at most 0.1%."""
        return self._is_plainly_accurate or self._accuracy.is_enough

    @property
    def method(self) -> str:
        """The least exact way in which any figure was computed."""
        used = self._methods | self.first_best.methods
        return next((words for method, words in _METHODS.items() if method in used), "no method")

    @property
    def error(self) -> float:
        """The estimated relative error of the least exact figure, the first best's totals included.

        It is twice the largest change on solving again at a finer resolution, or with three other samples.
        For an empirical supplier it is at least the margin of the profit that he expects.
        """
        simulated = self.offer.simulated if self.offer else None
        sampling = simulated.margin / (abs(simulated.profit) or np.inf) if simulated else 0.0
        return max(self.game_error, sampling, *self._first_best.accuracy.errors.values())

    @property
    def game_error(self) -> float:
        """As `error`, without the first best."""
        is_searched = any(d.player and self.game.as_seen_by(d.player).rules for d in self._reasoned)
        return max(*self._accuracy.errors.values(), SEARCH_ERROR * is_searched, self._circling)

    @property
    def _circling(self) -> float:
        return max((decision.expects.circling for decision in self._reasoned), default=0.0)

    @property
    def profit_error(self) -> float:
        """The estimated error of the retailers' profits, in money; 0 where it is plainly negligible."""
        if np.isnan(self.profits).any() or self._is_plainly_accurate:
            return 0.0
        return self._accuracy.errors["profits"] * float(np.abs(self.profits).max())

    @property
    def cautions(self) -> list[str]:
        """The notes on how far the orders and profits can be trusted: other equilibria, and a large error."""
        errors = {} if self.is_accurate else self._accuracy.errors
        return equilibrium_notes(self.other_equilibria) + circling_notes(self._circling) + error_notes(errors)

    @property
    def _belief_notes(self) -> list[str]:
        """The note that a supplier who misjudges the retailers has no believed profit."""
        misjudges = self.scenario.supplier and not self.scenario.supplier.policy.view().is_right
        if misjudges and self.supplier and self.supplier.believed_profit is None:
            return ["The supplier has no believed profit: the game that he imagines has no pure equilibrium."]
        return []

    @cached_property
    def game_notes(self) -> list[str]:
        """The notes for a result that shows no first best. They spare the work of finding it."""
        return [
            *self.cautions,
            *start_notes(self.start),
            *solution_notes(self.scenario, self.game, self.offer, self.decisions),
            *(self._belief_notes if self.offer else ()),
            *rule_notes(self.scenario, self.game),
            *answer_notes(self.scenario, self.game, self.decisions),
            *feature_notes(self.scenario),
            *(withheld(REGIME, self.scenario) if self.offer else ()),
            *self.withheld_benchmarks,
        ]

    @property
    def first_best_notes(self) -> list[str]:
        """The notes on the first best: that its totals are not accurate, or that an answer is on a bound."""
        return self._first_best.notes + planner_notes(self.scenario, self.first_best)

    @cached_property
    def notes(self) -> list[str]:
        """What a reader must know before using the figures."""
        accuracy = error_notes(self._accuracy.errors) + error_notes(self._first_best.accuracy.errors)
        division = division_notes(self._first_best.division_error)
        notes = self.game_notes + accuracy + division + self.first_best_notes
        return list(dict.fromkeys(notes + self.benchmarks.get("notes", [])))

    # As tables.

    def to_dict(self) -> dict[str, Any]:
        best = self.first_best
        return {
            "retailers": [retailer.to_dict() for retailer in self.retailers],
            "supplier": self.supplier.to_dict() if self.supplier else None,
            "total_profit": self.total_profit,
            "first_best": {
                "total_order": known(best.total_order),
                "total_profit": known(best.total_profit),
                "orders": list(map(known, best.orders.tolist())),
                **{f"{name}s": values.tolist() for name, values in best.decisions.items()},
            },
            "nash": self.benchmarks.get("nash"),
            "rest_point": self.benchmarks.get("rest_point"),
            **({"features": self.features} if self.features else {}),
            "method": self.method,
            "error": self.error,
            "deviation_gain": self.deviation_gain,
            "other_equilibria": self.other_equilibria,
            "notes": self.notes,
        }

    def columns(self) -> dict[str, list[Any]]:
        """The columns of `to_frame`, with None for a missing figure."""
        names = ["name", "order", *self.further_decisions]
        names += ["profit", "believed_profit", "fill_rate", "market_share"]
        rows, best = [retailer.to_dict() for retailer in self.retailers], self.first_best
        if self.supplier:
            names += ["wholesale_price", "regime"]
            rows.append({"name": "supplier"} | self.supplier.to_dict())
        rows.append({"name": "all firms", "order": self.orders.sum(), "profit": self.total_profit})
        rows.append({"name": "first best", "order": best.total_order, "profit": best.total_profit})
        return {name: [row.get(name) for row in rows] for name in names}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each firm, for all of them together, and for the first best."""
        import pandas as pd

        frame = pd.DataFrame(self.columns())
        return frame.astype({name: float for name in frame.columns[1:] if name != "regime"})
