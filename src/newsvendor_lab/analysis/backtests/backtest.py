"""`backtest`: ordering policies on a real demand history, knowing only its past."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...environments.accounts import settle
from ...environments.arrays import Array
from ...errors import InputError, guarded
from ...files.text import counted
from ...parts.notes import Notes
from ...parts.reported import Reported
from ...reports.formatting import estimate
from ...reports.outputs import plain
from ...scenarios.compatibility import BACKTEST, IN_BACKTEST, require, set_aside
from ...scenarios.scenario import Scenario, Source, load_partial
from ...simulation.model import NewsvendorModel
from ...simulation.streams import block_size, seeded
from ...solving.phases import Phases
from .. import measures
from ..responses import nash
from ..runs.shown_theory import theory_of
from .demand_history import DemandHistory, HistorySource, read_history

HINDSIGHT = "best fixed order in hindsight"


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Reported):
    """Figures are per period, over those after the training window, and averaged over replications."""

    reporter = "analysis.backtests.backtest_report:backtest_report"

    history: DemandHistory
    train: int
    refit: int
    window: int | None
    #: The retailers in separate markets, with the seed, and the demand that they were first told of.
    scenario: Scenario
    #: One row per retailer. `low` to `high` is a 95% interval of `profit` over her own randomness alone.
    retailers: pd.DataFrame
    #: One row per period and retailer: date, demand, order, sales, profit and hindsight_profit.
    periods: pd.DataFrame
    notes: list[str]
    #: The notes of each distribution that the policies were told of, with its first period.
    gathered: Notes = field(default_factory=Notes)

    def to_dict(self) -> dict[str, Any]:
        dates = self.history.dates[self.train :]
        span = {"periods": len(dates), "first": dates[0], "last": dates[-1]}
        told: dict[str, Any] = {"train": self.train, "refit": self.refit, "window": self.window}
        told |= {"features": list(self.history.features)} if self.history.features else {}
        played = {"seed": self.scenario.seed, "replications": self.scenario.replications}
        return plain(span | told | played | {"retailers": self.retailers, "notes": self.notes})

    def headline(self) -> pd.DataFrame:
        """The retailers and then the benchmark, rounded for reading. There is one for each set of prices."""
        table = self.retailers
        intervals = [estimate(*row)[1] for row in table[["profit", "low", "high"]].to_numpy()]
        shown = table[["name", "order", "profit", "shortfall", "fill_rate"]]
        if set(intervals) - {"no spread", ""}:
            shown.insert(3, "95% interval", intervals)
        kinds = table.groupby(["hindsight_order", "hindsight_profit"], sort=False)["name"].first()
        best = kinds.rename_axis(["order", "profit"]).reset_index()
        best["name"] = f"{HINDSIGHT}, for " + best["name"] if len(best) > 1 else HINDSIGHT
        shown = pd.concat([shown, best], ignore_index=True)
        largest = shown["profit"].abs().max() or 1
        money = max(2, 3 - int(np.floor(np.log10(largest))))
        return shown.round({"order": 2, "profit": money, "shortfall": money, "fill_rate": 3})


def _known(demand: Array) -> dict[str, Any]:
    return {"distribution": "history", "values": demand.tolist()}


def _alone(design: Scenario, past: Array, periods: int) -> Scenario:
    """The scenario with each retailer in a market of her own, who knows nothing of demand but `past`."""
    require(BACKTEST, design)
    table = design.market
    unused = ("allocation", *table.sharing.field_names(), *table.idle_keys, "demand_sequence", "cohort")
    changes: dict[str, Any] = {f"market.{key}": None for key in unused} | {"retailers.*.demand": None}
    changes |= {"market.spillover": 0, "market.demand": _known(past), "seasons": periods, "burn_in": 0}
    plan = design.with_values(changes | {"replications": 1})
    return seeded(plan.model_copy(update={"replications": min(design.replications, block_size(plan))}))


def _train(model: NewsvendorModel, history: DemandHistory, periods: slice) -> None:
    """Shows these periods of the past, with their features, to every policy."""
    demand = history.demand[periods].copy()
    features = {name: values[periods].copy() for name, values in history.features.items()}
    for retailer in model.retailers:
        for orderer in filter(None, (retailer.manager, retailer.system)):
            train = partial(orderer.policy.learn_history, demand=demand, signals=features)
            guarded(orderer.who, orderer.seen.season, train, orderer.seen)


def _play(model: NewsvendorModel, history: DemandHistory, period: int) -> None:
    """Plays a period of the history, whose features are its signals."""
    model.open_season()
    signals = {name: np.broadcast_to(values[period], model.size) for name, values in history.features.items()}
    for retailer in model.retailers:
        retailer.inform(model.market, model.phase.solver, signals)
    model.close_season()


def _check(history: DemandHistory, train: int, refit: int, window: int | None) -> None:
    periods = len(history.demand)
    if not 1 <= train < periods:
        raise InputError(
            f"train ({train}) must be at least 1 and leave a period to test on; "
            f"{history.source} has {counted(periods, 'period')}"
        )
    if refit < 0:
        raise InputError(f"refit must be a number of periods, or 0 for never, not {refit}")
    if window is not None and window < 1:
        raise InputError(f"window must be at least 1 period, not {window}")
    if not history.demand[:train][-(window or train) :].any():
        raise InputError("demand is zero throughout the training window; make train or window longer")


def backtest(
    history: DemandHistory | HistorySource,
    scenario: Source,
    column: str | None = None,
    *,
    train: int = 28,
    refit: int = 7,
    window: int | None = None,
    features: str | Collection[str] = (),
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Plays each retailer of a scenario, alone, on the periods of a history that follow the first `train`.

    The scenario's own demand is never used. Policies are told the distribution of past demand, which is
    renewed as the periods go by; `regression` is fitted to that past.

    The scenario's allocation, `cohort`, `seasons` and `burn_in` are not used either. The first period after
    training is season 1. Learners keep what they have learnt at each renewal, and keep their first menu of
    orders, which `order_bounds` can widen. A window without demand leaves the last distribution in place.

    Each of the result's `retailers` has:

    - `order`, `profit`, `fill_rate`: means per period, over replications too.
    - `low`, `high`: a 95% interval of the profit over the policy's own randomness, not over other
      histories.
    - `hindsight_order`, `hindsight_profit`: the best fixed order, chosen on the very periods that are
      tested.
    - `shortfall`: `hindsight_profit` less `profit`. Following shifts in demand can make it negative.

    :param history: as for `read_history`, whose result may also be given.
    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param column: the history's column of demand, as for `read_history`.
    :param train: the number of periods that the policies know at the start. They are not tested.
    :param refit: the number of periods between renewals of the distribution; 0 for never.
    :param window: the number of latest periods that the distribution covers; by default all the past.
    :param features: as for `read_history`. Policies see a period's features as `seen.signals`.
    :param seed: for the policies' own randomness, in place of the scenario's.
    :param progress: is called with the share of the work that is done.

    An order of 50 sells 45 on average. The best fixed order, 60, sells 50:

    >>> fixed = {"market": market, "retailers": [{"policy": "fixed", "order": 50}]}
    >>> tested = nv.backtest([40, 60] * 20, fixed).retailers
    >>> tested[["profit", "hindsight_profit"]].round(1).to_numpy()
    array([[325., 350.]])
    """
    if not isinstance(history, DemandHistory):
        history = read_history(history, column, features=features)
    elif column is not None or len(features):
        raise InputError("this history is already read; give column and features to read_history")
    _check(history, train, refit, window)
    demand, future = history.demand, history.demand[train:]

    def known(period: int) -> slice:
        return slice(max(train + period - (window or len(demand)), 0), train + period)

    def past(period: int) -> Array:
        return demand[known(period)]

    design = load_partial(scenario, market_overrides={"demand": _known(past(0))})
    plan = _alone(design if seed is None else design.with_values({"seed": seed}), past(0), len(future))
    phases = Phases(plan.with_values({"market.demand_sequence": future.tolist()}))
    model = NewsvendorModel(phases, plan.replications, collect=False)
    by_period = np.empty((3, len(future), len(plan.seats)))
    earned = np.zeros((len(plan.seats), plan.replications))
    gathered = Notes("estimates of demand", listed_in="notes.csv")

    def game_from(period: int) -> Phases:
        """The game that the policies are told of from this period on. Its notes are gathered."""
        theory = theory_of(plan.with_values({"market.demand": _known(past(period))}))
        gathered.add(f"from {history.dates[train + period]}", theory.notes, theory.names)
        return theory.phases

    game_from(0)
    _train(model, history, known(0))
    for period in range(len(future)):
        if refit and period and period % refit == 0 and past(period).any():
            model.phases[:] = game_from(period)  # the policies get a new game, and keep what they have learnt
            _train(model, history, known(period))
        _play(model, history, train + period)
        outcomes = [retailer.outcome for retailer in model.retailers if retailer.outcome]
        values = np.array([model.orders, [o.sales for o in outcomes], [o.profit for o in outcomes]])
        # Taken about the first replication, so that what never varies comes out exactly.
        by_period[:, period] = values[..., 0] + (values - values[..., :1]).mean(axis=-1)
        earned += values[2]
        if progress:
            progress((period + 1) / len(future))
    retailers, periods = _tables(plan, history.dates[train:], future, by_period, earned / len(future))
    notes = [*gathered.worded(), *history.notes, *set_aside(IN_BACKTEST, design)]
    policies = [policy for table in plan.retailers for policy in table.policies]
    if history.features and all(one.is_built_in() and not one.reads_features for one in policies):
        notes.append('None of these policies uses features. Add a retailer with policy = "regression".')
    if plan.replications < design.replications:
        notes.append(f"A backtest plays at most {plan.replications:,} replications of these retailers.")
    return Backtest(history, train, refit, window, plan, retailers, periods, notes, gathered)


def _tables(
    plan: Scenario, dates: Any, demand: Array, by_period: Array, profits: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The figures by retailer and by period, beside those of the best fixed order in hindsight.

    `by_period` has order, sales and profit, (3, periods, n); `profits` is (n, replications).
    """
    market, n = plan.build_market(), len(plan.seats)
    best = np.full(n, market.limits.low)
    if demand.any():
        best = nash(plan.with_values({"market.demand": _known(demand)})).orders
    fixed = zip(market.prices, best, strict=True)
    hindsight = np.array([settle(prices, np.full(len(demand), q), demand).profit for prices, q in fixed]).T
    order, sales, profit = by_period.mean(axis=1)
    low, high = np.transpose([measures.mean_interval(own)[1:] for own in profits])
    retailers = {
        "name": plan.names,
        "order": order,
        "profit": profit,
        "low": low,
        "high": high,
        "fill_rate": sales / (demand.mean() or np.nan),
        "hindsight_order": best,
        "hindsight_profit": hindsight.mean(axis=0),
        "shortfall": (hindsight - by_period[2]).mean(axis=0),
    }
    periods = {
        "date": np.repeat(dates, n),
        "retailer": plan.names * len(demand),
        "demand": np.repeat(demand, n),
    }
    periods |= dict(zip(("order", "sales", "profit"), by_period.reshape(3, -1), strict=True))
    return pd.DataFrame(retailers), pd.DataFrame(periods | {"hindsight_profit": hindsight.ravel()})
