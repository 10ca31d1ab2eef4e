"""Explore: one replication of a scenario, stepped season by season beside its theory, and its charts."""

from typing import Any

import numpy as np
import pandas as pd

from ...analysis.responses import nash_orders
from ...analysis.runs.shown_theory import theory_of
from ...environments.arrays import Array
from ...environments.asks import LEVEL
from ...reports.formatting import number
from ...scenarios.compatibility import EXPLORE, SINGLE_ORDERS, require, withheld
from ...scenarios.scenario import Scenario
from ...simulation.model import NewsvendorModel
from ...simulation.streams import seeded
from ...solving.phases import Phase, Phases
from ...solving.rest_point import rest_point_of_run
from ..charts import Option, chart, colour, dots, guide, line


class Exploration:
    """Its figures are those of `run(exploration.scenario)`. In a cohort they are means over its markets."""

    def __init__(self, scenario: Scenario) -> None:
        require(EXPLORE, scenario)
        self.scenario = seeded(scenario.with_values({"replications": 1}))
        self._phases = Phases(self.scenario)
        #: The firms, with the supplier last.
        self.firms = self.scenario.names + ["supplier"] * bool(scenario.supplier)
        shown = theory_of(self._phases, for_verdict=False)
        self.theory = shown.figures
        #: Theory's orders, the Nash orders and where the learners come to rest; each is (seasons, n).
        #: They are NaN where there is none, and so are theory's profits, (seasons, firms).
        unknown = np.full((3, scenario.seasons, len(scenario.seats)), np.nan)
        self.expected_orders, self.nash_orders, self.rest_orders = unknown
        self.expected_profits = np.full((scenario.seasons, len(self.firms)), np.nan)
        #: Theory's further decisions of the retailers, by name, each (seasons, n).
        self.expected_decisions = {name: unknown[0].copy() for name in scenario.further_decisions()}
        #: Why any of theory's guides are missing, beyond what `theory` notes.
        self.withheld = self._phases.withheld_by_season + withheld(SINGLE_ORDERS, scenario)
        for phase in () if self._phases.failure_of_rules else self._phases:
            self._add_guides(phase)
        for start, stretch in () if self._phases.withheld_by_season else self._phases.scenario.stretches():
            self.nash_orders[start - 1 :] = nash_orders(stretch)
        #: The further decisions of all the firms.
        self.further = scenario.further_decisions() + scenario.further_decisions("supplier")
        self._model = NewsvendorModel(self._phases, collect=False)
        self._rows: list[dict[str, Any]] = []

    def _add_guides(self, phase: Phase) -> None:
        """Enters what theory expects in the seasons of a phase, as far as that is not withheld."""
        solved, seasons = phase.equilibrium, slice(phase.start - 1, phase.end)
        if not withheld(SINGLE_ORDERS, self.scenario):
            self.expected_orders[seasons] = solved.orders
        if not self._phases.withheld_by_season:
            his = [solved.supplier.profit] if solved.supplier else []
            self.expected_profits[seasons] = np.array([*solved.profits, *his], dtype=float)
        for name, expected in self.expected_decisions.items():
            is_shown = [hers[name]["theory"] is not None for hers in self.theory["retailers"]]
            expected[seasons] = np.where(is_shown, solved.further_decisions[name], np.nan)
        if rest := rest_point_of_run(phase)[0]:
            self.rest_orders[seasons, rest.learners] = rest.orders[rest.learners]

    @property
    def played(self) -> int:
        return len(self._rows) // len(self.scenario.seats)

    @property
    def over(self) -> bool:
        return self.played == self.scenario.seasons

    def step(self, seasons: int = 1) -> None:
        """Plays some more seasons, or as many as are left."""
        model = self._model
        for _ in range(min(seasons, self.scenario.seasons - self.played)):
            model.step()
            his = {}
            if model.supplier:
                contract = model.supplier.contract
                price = np.mean(contract.wholesale_price) if contract else np.nan
                his = {"wholesale_price": price, "supplier_profit": model.supplier.profit.mean()}
            for retailer in model.retailers:
                row = {"season": model.season, "retailer": retailer.name, "order": retailer.order.mean()}
                row |= {key: getattr(retailer.outcome, key).mean() for key in ("demand", "sales", "profit")}
                row |= {name: model.decision(name, retailer).mean() for name in self.further}
                self._rows.append(row | his)

    def reset(self) -> None:
        """Goes back to the first season, with the same settings and seed."""
        self.close()
        self._model, self._rows = NewsvendorModel(self._phases, collect=False), []

    def close(self) -> None:
        self._model.discard()

    def to_frame(self) -> pd.DataFrame:
        """One row per season played and retailer."""
        return pd.DataFrame(self._rows)

    def decisions(self, name: str) -> Array:
        """A decision or another column of `to_frame`, (played, n). The supplier's is the same for all."""
        return np.array([row[name] for row in self._rows]).reshape(-1, len(self.scenario.seats))

    @property
    def orders(self) -> Array:
        """Shape (played, n)."""
        return self.decisions("order")

    @property
    def demand(self) -> Array:
        """Effective demand, (played, n)."""
        return self.decisions("demand")

    @property
    def profits(self) -> Array:
        """Shape (played, firms)."""
        his = [self.decisions("supplier_profit")[:, :1]] if self.scenario.supplier else []
        return np.hstack([self.decisions("profit"), *his])

    def running_mean(self, values: Array) -> Array:
        """The mean so far of `values`, (played, ...), leaving out the burn-in, during which it is NaN."""
        skipped, means = self.scenario.burn_in, np.full(values.shape, np.nan)
        counted = values[skipped:]
        means[skipped:] = counted.cumsum(axis=0) / np.arange(1, len(counted) + 1)[:, None]
        return means

    def _mean_so_far(self, values: Array) -> Array:
        return self.running_mean(values)[-1] if self.played else np.full(values.shape[1], np.nan)

    def summary(self) -> pd.DataFrame:
        """Each firm's means per season so far, beside theory."""
        order, profit = self._mean_so_far(self.orders), self._mean_so_far(self.profits)
        rows = [
            {
                "mean order": order[k],
                "order in theory": hers["order"]["theory"],
                "Nash order": self.nash_orders[self.scenario.burn_in :, k].mean(),
            }
            | {"mean profit": profit[k], "profit in theory": hers["profit"]["theory"]}
            for k, hers in enumerate(self.theory["retailers"])
        ]
        for name in self.expected_decisions:
            means, words = self._mean_so_far(self.decisions(name)), name.replace("_", " ")
            for row, mean, hers in zip(rows, means, self.theory["retailers"], strict=True):
                row |= {f"mean {words}": mean, f"{words} in theory": hers[name]["theory"]}
        if his := self.theory["supplier"]:
            rows.append({"mean profit": profit[-1], "profit in theory": his["profit"]["theory"]})
        table = pd.DataFrame(rows, index=pd.Index(self.firms, name="firm"), dtype=float).reset_index()
        if self.theory["rest_point"]:
            table.insert(2, "rest point", pd.Series(self.rest_orders[-1]))
        return table


def orders_chart(run: Exploration) -> Option:
    """Each retailer's orders and demand, with guides for theory, her rest point and the Nash orders."""
    names = run.scenario.names
    series = [line(name, orders, k) for k, (name, orders) in enumerate(zip(names, run.orders.T, strict=True))]
    series += [guide("theory", orders, colour(k)) for k, orders in enumerate(run.expected_orders.T)]
    series += [guide("rest point", orders, colour(k)) for k, orders in enumerate(run.rest_orders.T)]
    distinct = {tuple(number(order, 4) for order in orders): orders for orders in run.nash_orders.T}
    series += [guide("Nash", orders, dashes="dotted") for orders in distinct.values()]
    series += [dots("demand", demand, colour(k), 0.3) for k, demand in enumerate(run.demand.T)]
    return chart("Order", run.scenario, series)


def decision_chart(run: Exploration, name: str) -> Option:
    """A further decision of each firm that makes it, with guides for theory."""
    values, expected = run.decisions(name).T, run.expected_decisions.get(name)
    if expected is None:
        series = [line("supplier", values[0], len(values))]
    else:
        series = [line(firm, values[k], k) for k, firm in enumerate(run.scenario.names)]
        series += [guide("theory", hers, colour(k)) for k, hers in enumerate(expected.T)]
    title = "Order-up-to level" if name == LEVEL else name.replace("_", " ").capitalize()
    return chart(title, run.scenario, series)


def profits_chart(run: Exploration) -> Option:
    """Each firm's profits as faint dots, their mean so far as a line, and theory's expectation."""
    profits, series = run.profits, []
    for k, (name, means) in enumerate(zip(run.firms, run.running_mean(profits).T, strict=True)):
        series += [line(name, means, k) | {"showSymbol": run.played == 1}]
        series += [dots(name, profits[:, k], colour(k), 0.25) | {"tooltip": {"show": False}}]
    series += [guide("theory", values, colour(k)) for k, values in enumerate(run.expected_profits.T)]
    return chart("Profit (line: mean so far)", run.scenario, series)
