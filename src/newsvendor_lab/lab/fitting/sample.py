"""The decisions that every model is scored on, as arrays to replay."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...agents.observation import Feedback, shown_profit
from ...agents.optimal_orders import OptimalOrders
from ...environments.accounts import settle
from ...environments.arrays import Array, Flags
from ...environments.market import Market, OrderLimits
from ...errors import InputError
from ...files.text import counted, quoted
from ...scenarios.compatibility import FIT, check_fit_options, require
from ...scenarios.scenario import Scenario
from ...theory.equilibria.game import Game
from ..data import LabData
from ..data.experiment import Experiment
from ..data.groups import linked_subjects, meetings
from ..data.notes import tally
from ..data.treatments import Treatment, seat_kinds, simulated_rounds

Indices: TypeAlias = NDArray[np.intp]
FOLDS = 5
_FEWEST_GROUPS = 10


@dataclass(frozen=True, eq=False)
class Panel:
    """One treatment. Arrays are (rounds, series): a subject's missing rounds are closed up.

    A series that is shorter than the longest repeats its last row, unscored. Where the wholesale price
    varies, a series also has her rounds at the other prices, unscored.
    """

    treatment: Treatment
    #: The game that is solved and simulated. It has her order bounds, unless they would not suit her rivals.
    scenario: Scenario
    #: The market as she sees it, with her order bounds.
    market: Market
    #: Each series' subject, as a position in `Sample.subjects`, and its number of rounds.
    subject: Indices
    length: Indices
    #: Each entry's position in the frame of the data.
    row: Indices
    order: Array
    demand: Array
    cost: Array
    scored: Flags
    #: Orders and profits, (2, rivals, rounds, series); NaN where they are unknown.
    rivals: Array
    #: The probabilities or utilities of logit choices that have been solved already.
    mixed_strategies: dict[Any, Any] = field(default_factory=dict)
    #: What a policy's `from_history` gave in each round, by model and block of series.
    history_notes: dict[Any, dict[Any, Any]] = field(default_factory=dict)

    @property
    def seat(self) -> int:
        return self.treatment.seats[0]

    @cached_property
    def solver(self) -> OptimalOrders:
        """It foresees no rival, so an aware retailer predicts them from their past orders."""
        return OptimalOrders(Game(self.scenario.build_market(), (None,) * self.treatment.retailers))

    @property
    def rounds(self) -> int:
        return len(self.order)

    @cached_property
    def shown(self) -> Array:
        """The five arrays of the `Feedback` that precedes each round, (5, rounds, series); NaN at first."""
        market = self.market
        prices = market.faced(self.treatment.terms_at(self.cost))[self.seat]
        outcomes = settle(prices, self.order * market.supply.mean, self.demand)
        censored = self.scenario.market.feedback == "sales"
        past = Feedback.of(self.order, outcomes, market.prices[self.seat], censored)
        after = np.array([past.order, past.stock, past.sales, past.demand, past.profit])
        return np.concatenate([np.full_like(after[:, :1], np.nan), after[:, :-1]], axis=1)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.market.order_range(self.seat)

    @cached_property
    def cell(self) -> tuple[Array, Array]:
        """The ends of the interval that rounds to each order placed. At a bound, one end is infinite."""
        if (limits := self.market.limits).menu:
            return limits.cell(self.order)
        whole = OrderLimits(whole=True).admit(self.order)
        low, high = self.bounds
        return np.where(whole > low, whole - 0.5, -np.inf), np.where(whole < high, whole + 0.5, np.inf)


@dataclass(frozen=True, eq=False)
class Sample:
    """The panels of all treatments, and which subjects are independent of which."""

    data: LabData
    panels: tuple[Panel, ...]
    subjects: tuple[str, ...]
    #: For each subject, her independent unit: herself, or all who are linked to her through groups.
    cluster: Indices
    notes: tuple[str, ...]
    #: Called after each replay, for a progress bar.
    tick: Callable[[], None] | None = None
    _labels: dict[str, dict[Panel, NDArray[Any]]] = field(default_factory=dict)

    @property
    def decisions(self) -> int:
        return sum(int(panel.scored.sum()) for panel in self.panels)

    @property
    def overview(self) -> str:
        """The source and the size of the sample, in words."""
        size = tally(order=self.decisions, subject=len(self.subjects), treatment=len(self.panels))
        return f"{self.data.source}: {size}"

    @property
    def clusters(self) -> int:
        return int(self.cluster.max()) + 1

    @property
    def fold(self) -> Indices:
        """Each subject's fold. They are dealt in turn, so every treatment is spread over the folds."""
        return self.cluster % FOLDS

    @cached_property
    def training(self) -> Flags:
        """Who is in each estimation, (1 + folds, subjects): everybody, then all but one fold."""
        folds = range(min(self.clusters, FOLDS) if self.clusters > 1 else 0)
        return np.array([self.fold != left_out for left_out in (-1, *folds)])

    @property
    def first_rows(self) -> Indices:
        """The rows of the data in which a series starts."""
        return np.concatenate([panel.row[0] for panel in self.panels])

    @property
    def everybody(self) -> Indices:
        """The positions of all subjects."""
        return np.arange(len(self.subjects))

    @property
    def price_varies(self) -> bool:
        return any(panel.treatment.price_varies for panel in self.panels)

    def seating(self, panel: Panel) -> dict[int, Panel]:
        """For each seat of a panel's game that subjects took, the panel that holds them."""
        same_game = [one for one in self.panels if one.treatment.game_keys == panel.treatment.game_keys]
        return {seat: one for one in (*same_game, panel) for seat in one.treatment.seats}

    def labels(self, column: str) -> dict[Panel, NDArray[Any]]:
        """Each series' text in a column of the data, by panel. Blank rows are passed over."""
        if column not in self._labels:
            by_row, found = self.data.labels(column), {}
            for panel in self.panels:
                own = np.where(np.isin(panel.row, panel.treatment.rows), by_row[panel.row], "")
                distinct = [sorted(set(rows) - {""}) for rows in own.T]
                for row, values in zip(panel.row[0], distinct, strict=True):
                    if len(values) != 1:
                        has = f"both {quoted(values[0])} and {quoted(values[1])}" if values else "none"
                        who = quoted(self.data.frame["subject"].iloc[row])
                        problem = (
                            f"a parameter that depends on {quoted(column)} needs one value of it for each "
                            f"subject in a treatment, but subject {who} has {has}"
                        )
                        raise InputError(f"{self.data.source}: {panel.treatment.about(problem)}")
                found[panel] = np.array([values[0] for values in distinct], dtype=object)
            self._labels[column] = found
        return self._labels[column]

    def rmse(self, predicted: Array) -> float | None:
        """The root mean squared error of predictions, one for each row of the data, from round 2 on."""
        errors = predicted - self.data.frame["order"].to_numpy()
        errors[self.first_rows] = np.nan
        return None if np.isnan(errors).all() else float(np.sqrt(np.nanmean(errors**2)))

    def by_cluster(self, values: Array) -> Array:
        """Sums values of the subjects, (subjects, ...), within clusters."""
        sums = np.zeros((self.clusters, *values.shape[1:]))
        np.add.at(sums, self.cluster, values)
        return sums


def sample_of(experiment: Experiment, reactive: Sequence[str] = ()) -> Sample:
    """The sample for some models, of which those named in `reactive` look at any rivals.

    If there are such models, a round in which a rival's order is unknown counts as a gap.
    """
    data, treatments = experiment.data, experiment.treatments
    frame, notes = data.frame, [*data.notes]
    needs_rivals = bool(reactive) and any(treatment.retailers > 1 for treatment in treatments)
    if needs_rivals:
        check_fit_options(f"model {quoted(reactive[0])}: ", reactive=True, no_groups="group" not in frame)
    subjects = pd.Index(frame.loc[frame["order"].notna(), "subject"].unique())
    ranges = [_range(treatment) for treatment in treatments]
    panels, places = [], np.zeros((2, len(frame)), dtype=int)
    for treatment in treatments:
        seat = treatment.seats[0]
        places[:, treatment.rows] = [[seat], [seat_kinds(treatment.scenario)[seat]]]
    for treatment, own in zip(treatments, ranges, strict=True):
        notes += treatment.notes
        if treatment.data.decisions:
            alike = np.concatenate([t.rows for t, r in zip(treatments, ranges, strict=True) if r == own])
            bounds = _bounds(treatment, frame["order"].iloc[alike].dropna().to_numpy(), notes)
            rivals = _rivals(frame, treatment, places)
            if len(rows := _rows_to_replay(treatment, rivals, needs_rivals)):
                panels.append(_panel(treatment, rows, rivals, subjects, bounds))
    notes += dict.fromkeys(note for one in panels for note in simulated_rounds(one.scenario, one.rounds)[1])
    if needs_rivals and any(treatment.has_unknown_seats for treatment in treatments):
        notes.append("The data do not say who sat where, so a policy sees its rivals in no set order.")
    scored = np.unique(np.concatenate([[], *(p.subject[p.scored.any(axis=0)] for p in panels)])).astype(int)
    count = sum(int(panel.scored.sum()) for panel in panels)
    if count < 3:
        raise InputError(
            f"{data.source} has {counted(count, 'order')} that can be scored; fitting needs at least 3. "
            "An order is scored in a treatment's first round, or after a round with both order and demand."
        )
    if count < data.decisions:
        notes.append(
            f"Not scored, in any model: {counted(data.decisions - count, 'order')} that follow a gap or a "
            "blank, lack their round's feedback, merely stand from an earlier round, or decline an offer."
        )
    for panel in panels:  # subjects without a scored order have no position
        panel.subject[:] = np.where(np.isin(panel.subject, scored), scored.searchsorted(panel.subject), -1)
    subjects = subjects[scored]
    cluster = _clusters(frame, subjects, treatments, notes)
    return Sample(data, tuple(panels), tuple(subjects), cluster, tuple(notes))


def _range(treatment: Treatment) -> tuple[float, float]:
    return treatment.market.order_range(treatment.seats[0])


def _bounds(treatment: Treatment, placed: Array, notes: list[str]) -> tuple[int, int]:
    """The least and the greatest whole order that the likelihood allows.

    They are the scenario's `order_bounds`. Without those they are demand's range, widened to take in the
    orders that were `placed`, unless these are impossible.
    """
    orders = treatment.data.frame["order"].dropna().to_numpy()
    low, high = _range(treatment)
    if treatment.market.limits.menu:  # an order that is not on it has been dealt with as impossible
        return math.floor(low), math.ceil(high)
    whole = OrderLimits(whole=True).admit(orders)
    if fractional := int(np.sum(whole != orders)):
        if high - low < 10:
            advice = "Multiply orders, demands and the scenario's demand by a power of ten."
            found = f"these are fractions between {low:g} and {high:g}. {advice}"
            raise InputError(treatment.about(f"models are fitted to whole-number orders, but {found}"))
        notes.append(treatment.about(f"Scored as the nearest whole number: {counted(fractional, 'order')}."))
    if treatment.scenario.market.order_bounds is None:
        sane = OrderLimits(whole=True).admit(placed[placed <= np.ceil(treatment.possible_orders[1])])
        low, high = sane.min(initial=low), sane.max(initial=high)
    low, high = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
    if outside := int(np.sum(((whole < low) | (whole > high)) & ~treatment.declines(orders))):
        note = f"Counted at the nearer bound, {low} or {high}: {counted(outside, 'order')}."
        notes.append(treatment.about(note))
    return low, high


def _rows_to_replay(treatment: Treatment, rivals: Array, needs_rivals: bool) -> pd.DataFrame:
    """The rows of a treatment's series that a policy can be shown, each with its `position` in the data.

    A last round needs no feedback. Any other round without it is a gap. `rivals` is as from `_rivals`.
    """
    frame = treatment.series.reset_index(names="position")
    informed = frame["demand"].notna() & (np.isfinite(rivals).all(axis=(0, 1)) | (not needs_rivals))
    frame = frame[frame["order"].notna()]
    frame = frame[informed[frame.index] | ~frame["subject"].duplicated(keep="last")]
    if treatment.scenario.market.feedback_every > 1:  # after a gap, it is not known what she was shown next
        played = frame["round"] - treatment.first_round
        frame = frame[played == frame.groupby("subject", sort=False).cumcount()]
        if frame.empty and not treatment.price_varies:
            raise InputError(treatment.about("no subject's first round is complete, so none can be replayed"))
    at_this_price = frame[frame["treatment"] == treatment.name]
    return frame[frame["subject"].isin(at_this_price["subject"])]


def _panel(
    treatment: Treatment, frame: pd.DataFrame, rivals: Array, subjects: pd.Index, bounds: tuple[int, int]
) -> Panel:
    """One treatment's decisions as arrays. `frame` is from `_rows_to_replay`, and `rivals` from `_rivals`."""
    low, high = bounds
    bounded = treatment.scenario.with_values({"market.order_bounds": [low, high]})
    require(FIT, bounded)
    # A scenario has one pair of bounds for all. Hers would also hold back a rival whose demand is larger.
    ranges = {treatment.market.order_range(seat) for seat in range(treatment.retailers)}
    scenario = bounded if len(ranges) == 1 else treatment.scenario

    by_subject, order = frame.groupby("subject", sort=False), frame["order"].to_numpy()
    declines = treatment.declines(order) & (low > 0)  # a model gives a probability only to allowed orders
    follows = (by_subject["round"].diff() == 1) | (frame["round"] == treatment.first_round)
    counts = follows & treatment.orders_are_due(frame["round"]) & (frame["treatment"] == treatment.name)
    length = by_subject.size().to_numpy()
    longest_first = np.argsort(-length, kind="stable")
    first = (np.cumsum(length) - length)[longest_first]  # the row in which each series starts
    length = length[longest_first]
    step = np.arange(length[0])[:, None]
    at = first + np.minimum(step, length - 1)
    return Panel(
        treatment,
        scenario,
        bounded.build_market(),
        subject=subjects.get_indexer(frame["subject"].to_numpy()[first]),
        length=length,
        row=frame["position"].to_numpy()[at],
        order=np.where(declines, 0.0, order.clip(low, high))[at],
        demand=frame["demand"].fillna(0).to_numpy()[at],
        cost=_costs(frame)[at],
        scored=(counts.to_numpy() & ~declines)[at] & (step < length),
        rivals=rivals[:, :, frame.index.to_numpy()[at]],
    )


def _costs(frame: pd.DataFrame) -> Array:
    """Each row's cost, or NaN if the data have none."""
    return frame.reindex(columns=["cost"])["cost"].to_numpy()


def _rivals(everything: pd.DataFrame, treatment: Treatment, places: Indices) -> Array:
    """The orders and profits of the rivals in each row of a treatment's series, (2, rivals, rows).

    The rivals are in the order of their seats. They are looked up in `everything`, which has all rows.
    `places`, (2, all rows), has the first seat of each row's treatment, and the kind of that seat.
    """
    n, own = treatment.retailers, treatment.series.index.to_numpy()
    found = np.full((2, n - 1, len(own)), np.nan)
    if n == 1 or "group" not in everything:
        return found
    meeting = meetings(everything, apart=len(treatment.seats) == n)
    order = np.lexsort((*places, meeting))
    mine = meeting[own]
    start, end = (meeting[order].searchsorted(mine, side=side) for side in ("left", "right"))
    complete = (end - start == n) & (mine >= 0)
    members = order[start[complete, None] + np.arange(n)]
    others = members[members != own[complete, None]].reshape(-1, n - 1).T
    scenario, market = treatment.scenario, treatment.market
    faced = market.faced(treatment.terms_at(_costs(treatment.series)[complete]))
    kind_of = seat_kinds(scenario)
    seats = [seat for seat in range(n) if seat != treatment.seats[0]]
    for rows, seat in zip(others, sorted(seats, key=kind_of.__getitem__), strict=True):
        k, prices = seats.index(seat), faced[seat]
        orders, demand = (everything[column].to_numpy()[rows] for column in ("order", "demand"))
        outcome = settle(prices, orders * market.supply.mean, demand)
        found[:, k, complete] = orders, shown_profit(outcome, prices, scenario.market.feedback == "sales")
    return found


def _clusters(frame: pd.DataFrame, subjects: pd.Index, treatments: list[Treatment], notes: list[str]) -> Any:
    """Each subject's cluster, (subjects,). Those who met share one, if that leaves enough clusters."""
    alone = np.arange(len(subjects))
    if "group" not in frame or all(treatment.retailers == 1 for treatment in treatments):
        return alone
    in_markets = frame["treatment"].isin([t.name for t in treatments if t.retailers > 1])
    frame = frame.assign(group=frame["group"].where(in_markets))
    labels = linked_subjects(frame, subjects, apart=all(len(t.seats) == t.retailers for t in treatments))
    groups = counted(labels.max() + 1, "independent group")
    if labels.max() + 1 >= _FEWEST_GROUPS:
        notes.append(f"Subjects who met share a cluster and a fold. There are {groups}.")
        return labels
    notes.append(
        f"The subjects form only {groups}, so intervals and folds are by subject and ignore that rivals "
        "influence each other."
    )
    return alone
