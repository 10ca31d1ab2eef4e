"""`audit`: each firm's best standing decision against what the others really did, and its gain."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...environments.arrays import Array
from ...environments.asks import LEVEL, Ask
from ...environments.market import OrderLimits
from ...parts.reported import Reported
from ...reports.outputs import plain
from ...scenarios.compatibility import AUDIT, OTHER_PRICES, require, withheld
from ...scenarios.features import stated_at
from ...scenarios.scenario import Scenario, Source, load
from ...simulation.parallel.tasks import one_thread
from ...simulation.recording.moments import Moments
from ...simulation.results import half_width
from ...simulation.standing.deviations import Deviation, Record, Replayer, records
from ...simulation.standing.search import JointSearch, Plan, Search, leads
from ...simulation.standing.terms import SPARE_BLOCK, Played, PriceTrials, play
from ...simulation.streams import block_size, seeded
from ...solving.notes import listed_names
from ...solving.phases import Phases
from ..runs.shown_theory import theory_of

#: Up to so many retailers are each audited on all replications. More share the same effort.
_FEW = 4
#: An order of this many times the largest demand stands for one without limit.
_ENDLESS = 1e5
#: The search for a price stops when those beside the best earn within this share of it.
_PRICE_TOLERANCE = 1e-3
#: The same for a retailer's order and answers, when they are sought together.
_PLAN_TOLERANCE = 1e-4
#: The demand that an answer brings is gauged on so many seasons.
_SEASONS_TO_GAUGE = 8


@dataclass(repr=False, eq=False)
class Audit(Reported):
    """What `audit` found. Profits and gains are per season, after the burn-in.

    >>> found = nv.audit({"market": market, "retailers": [{"policy": "fixed", "order": 50}], "seed": 1})
    >>> low, high = found.intervals[0]
    >>> bool(0 < low < found.gains[0] < high), list(found.to_frame()["name"])
    (True, ['fixed'])
    """

    reporter = "analysis.audits.audit_report:audit_report"

    scenario: Scenario
    #: A row for each retailer, and then one for the supplier if he is audited; see `to_frame`.
    firms: pd.DataFrame
    #: Each firm's mean gain in every season, the burn-in too, (seasons, firms).
    gains_by_season: Array
    #: The numbers of replications on which the orders were chosen, and on which the gains were valued.
    chosen_on: int
    valued_on: int
    #: The notes on the audit itself. `notes` also has those of the run.
    own_notes: list[str]
    notes: list[str]

    def _of_retailers(self, columns: str | list[str]) -> Array:
        return self.firms[columns].to_numpy(dtype=float)[: len(self.scenario.seats)]

    @property
    def best_orders(self) -> Array:
        """Each retailer's best standing order, (n,). It is inf where a larger order is always better.

        Where stock is carried, it is a level that she orders up to.
        """
        return self._of_retailers("best")

    @property
    def best_decisions(self) -> dict[str, Array]:
        """The further decisions that go with it, by name, each (n,). NaN where one makes no difference."""
        return {
            name: self._of_retailers("best" if name == LEVEL else f"best_{name}")
            for name in self.scenario.further_decisions()
        }

    @property
    def best_prices(self) -> Array:
        """Each retailer's retail price, (n,): the best one if she sets it, or else the list price."""
        listed = [own.price for own in self.scenario.build_market().prices]
        return self.best_decisions.get("price", np.array(listed))

    @property
    def best_levels(self) -> Array:
        """The best level to order up to, (n,). It is another name of `best_orders`."""
        return self.best_orders

    @property
    def gains(self) -> Array:
        """What each retailer would have gained by those decisions, (n,)."""
        return self._of_retailers("gain")

    @property
    def intervals(self) -> Array:
        """The 95% interval of each gain, (n, 2), which covers the error of the choice too."""
        return self._of_retailers(["low", "high"])

    @property
    def supplier(self) -> dict[str, Any] | None:
        """His row of `to_frame`, whose `best` is a wholesale price. None if he is not audited."""
        return next(iter(self.firms.to_dict("records")[len(self.scenario.seats) :]), None)

    def to_frame(self) -> pd.DataFrame:
        """One row for each firm: its name, decision, best value, real profit, gain, se, low and high.

        Each decision that a rule asks for has a further column, such as `best_price`.
        """
        return self.firms.copy()

    def to_dict(self) -> dict[str, Any]:
        """Its figures, ready for JSON. A figure that is missing or has no limit is None."""
        by_season = self.gains_by_season.T.tolist()
        rows = plain(self.firms.assign(unbounded=np.isinf(self.firms["best"]), gain_by_season=by_season))
        n = len(self.scenario.seats)
        return {
            "retailers": rows[:n],
            "supplier": next(iter(rows[n:]), None),
            **{key: getattr(self.scenario, key) for key in ("seasons", "burn_in", "seed")},
            **{key: getattr(self, key) for key in ("chosen_on", "valued_on", "notes")},
        }


class _Choice(NamedTuple):
    """A firm's best standing decisions in a sample."""

    plan: Plan
    #: Its answers by name. One that makes no difference is NaN.
    answers: dict[str, float]
    #: The most that the sample's luck may have cost: what the truly best plan may earn beyond this one.
    missed: float
    #: Whether the order stands for one without limit.
    is_endless: bool = False

    @classmethod
    def of(cls, search: JointSearch, profits: dict[Plan, Array], is_rough: bool) -> "_Choice":
        """The choice that a finished `search` made, given each plan's `profits` by replication.

        A search that `is_rough` stopped early, so the most that a peak between its plans could add counts as
        missed.
        """
        best, asks = search.best, enumerate(search.asks, 1)
        between = is_rough * len(best) * search.tolerance * abs(search.worth[best]) / 4
        answers = {ask.name: best[k] if search.matters(k) else np.nan for k, ask in asks}
        return cls(best, answers, max(leads(profits, best).values()) + between)


def _asks(phases: Phases, of: str) -> list[Ask]:
    """What is asked `of` the "retailers" or the "supplier", within the widest bounds of any phase."""
    return [
        replace(same[0], bounds=(min(ask.bounds[0] for ask in same), max(ask.bounds[1] for ask in same)))
        for same in zip(*(phase.scenario.asks for phase in phases), strict=True)
        if same[0].of == of
    ]


def representatives(phases: Phases) -> list[int]:
    """For each seat, the seat whose audit stands for it: among many retailers, the first who is like her."""
    scenario = phases.scenario
    seats = list(range(len(scenario.seats)))
    if len(seats) <= _FEW or stated_at("own rule", scenario) or stated_at("sequence by seat", scenario):
        return seats
    stretches = [(phase.scenario.seats, phase.game.market.allocation) for phase in phases]
    for seat in seats[1:]:
        before = seats[seat - 1]
        if all(tables[before] is tables[seat] and shared.alike(before, seat) for tables, shared in stretches):
            seats[seat] = before
    return seats


def _sample_sizes(scenario: Scenario, audited: int) -> tuple[int, int]:
    """The numbers of replications on which to choose and to value, so that an audit costs a few runs."""
    replications, counted = scenario.replications, scenario.seasons - scenario.burn_in
    if scenario.language_models():
        choosing = min(max(replications // 2, 1), block_size(scenario))
        return choosing, max(replications - choosing, 1)
    rows = scenario.seasons * len(scenario.seats) * scenario.market.cohort
    enough = min(max(12_000 // counted, 32), 500_000 // (rows * audited))
    effort = 4 * audited * (1 + 3 * sum(ask.of == "retailers" for ask in scenario.asks))
    choosing = min(max(replications // effort, enough), block_size(scenario), 1_000_000 // rows)
    return max(choosing, 1), min(replications, max(replications * _FEW // audited, 30))


def _plan_search(
    phases: Phases, seat: int, real: Array, demands: Callable[[list[Deviation]], Array]
) -> tuple[JointSearch, float]:
    """The search for one retailer's standing decisions, and the order that stands for an endless one.

    That order is NaN if orders are bounded. `real` has samples of the demand that she met, of her orders and
    of her answers, (2 + asks, draws). `demands` gives samples of the demand that other decisions would bring.
    """
    scenario, asks = phases.scenario, _asks(phases, "retailers")
    markets = [(phase.game.rules and phase.game.rules.as_decided) or phase.game.market for phase in phases]
    lows, highs, wholes = zip(*((m.limits.low, m.limits.high, m.limits.whole) for m in markets), strict=True)
    limits, market = OrderLimits(min(lows), max(highs), all(wholes)), markets[-1]
    if market.limits.menu:  # it cannot change during a run
        limits = market.limits
    contract = _contracts(phases)[-1] if scenario.supplier else None
    kinks = contract.faced(market.prices[seat]).kinks if contract else []

    def admit(wanted: Array) -> Array:
        allowed = np.minimum(limits.admit(wanted), limit)
        return np.where(bool(scenario.supplier) & (wanted == 0), 0.0, allowed)

    def needs(plans: list[Plan]) -> Array:
        met = demands([Deviation(seat, plan) for plan in plans]) if asks else real[:1]
        return met * market.covers / market.supply.mean

    def orders(plan: Plan) -> Search:
        usual = np.quantile(needs([plan]), [0.02, 0.2, 0.4, 0.6, 0.8, 0.98], method="lower")
        first = [0, *usual, *kinks, plan[0], 2 * max(usual[-1], top), *highest, *limits.menu]
        tolerance = _PLAN_TOLERANCE / 4 if asks else 1e-9
        return Search(first, rounds=4, cuts=2, tolerance=tolerance, limit=limit, admit=admit)

    top = max(np.quantile(real[0], 0.98, method="lower") / market.supply.mean, market.scale, real[1].max())
    limit = limits.high if limits.high < np.inf else np.ceil(_ENDLESS * top)
    highest = [limit] if limit == limits.high else []
    order, *answers = np.median(real[1:], axis=1).tolist()
    start = float(admit(np.array(order))), *map(_within_bounds, asks, answers)
    search = JointSearch(start, asks, orders, _PLAN_TOLERANCE, needs, admit)
    return search, limit if limits.high == np.inf else np.nan


def _within_bounds(ask: Ask, answer: float) -> float:
    """The answer, moved within its bounds. A rule's default, which may have stood for it, can lie outside."""
    return float(np.clip(answer, *ask.bounds))


def _best_plans(
    phases: Phases, replayer: Replayer, source: Callable[[], Iterable[Record]], seats: list[int], count: int
) -> list[_Choice]:
    """The best standing decisions of each of the `seats`, in the first `count` replications of `source`."""
    scenario, asks = phases.scenario, _asks(phases, "retailers")
    sampled = range(scenario.seasons, scenario.burn_in, -1 - (scenario.seasons - scenario.burn_in) // 1000)

    def seen(record: Record) -> list[Array]:
        season = record.season
        answers = [season.decisions[ask.name] for ask in asks]
        stock = season.orders + season.position
        return [record.of_subjects(values) for values in (season.effective_demand, stock, *answers)]

    real = np.array([seen(record) for record in source() if record.season.number in sampled])[..., :count]
    real = real.transpose(2, 1, 0, 3).reshape(len(scenario.seats), 2 + len(asks), -1)
    demands = partial(replayer.demands, list(islice(source(), _SEASONS_TO_GAUGE * bool(asks))))
    searches = {seat: _plan_search(phases, seat, real[seat], demands) for seat in seats}
    steps = {seat: search.steps() for seat, (search, _) in searches.items()}
    profits: dict[int, dict[Plan, Array]] = {seat: {} for seat in seats}
    while tried := [Deviation(seat, plan) for seat in seats for plan in next(steps[seat], [])]:
        earned = replayer.earnings(source, tried).by_replication[: len(tried), :count]
        for (seat, plan), hers in zip(tried, earned, strict=True):
            profits[seat][plan], searches[seat][0].worth[plan] = hers, float(hers.mean())
    return [
        _Choice.of(search, profits[seat], bool(asks))._replace(is_endless=search.best[0] == endless)
        for seat, (search, endless) in searches.items()
    ]


def _contracts(phases: Phases) -> list[Any]:
    """The supplier's terms in each phase: his standing offer, or else those that the scenario states."""
    return [
        (phase.intended_offer and phase.intended_offer.contract) or phase.scenario.build_contract()
        for phase in phases
    ]


def _best_offer(
    phases: Phases, source: Callable[[], Iterable[Record]], replications: int, notes: list[str]
) -> tuple[_Choice, Callable[..., Played]] | None:
    """The supplier's best standing price and answers, and a function that simulates them.

    It is None if he cannot be audited, and the reason is then added to `notes`.
    """
    scenario, asks = phases.scenario, _asks(phases, "supplier")
    counted = range(scenario.burn_in + 1, scenario.seasons + 1)
    if reasons := withheld(OTHER_PRICES, scenario):
        notes += reasons
        return None
    trials, offer = PriceTrials(phases, _contracts(phases)), phases[-1].intended_offer
    own = float(offer.contract.wholesale_price) if offer and offer.contract else trials.grid(7)[3]

    def prices(plan: Plan) -> Search:
        return Search([*trials.grid(7), plan[0]], rounds=9, tolerance=_PRICE_TOLERANCE)

    def playing(plan: Plan) -> Callable[..., Played]:
        answers = {ask.name: answer for ask, answer in zip(asks, plan[1:], strict=True)}
        return partial(play, counted=counted, answers=answers)

    last = deque(source() if asks else (), maxlen=1)
    start = own, *(_within_bounds(ask, np.median(last[0].season.decisions[ask.name])) for ask in asks)
    allowed = partial(np.clip, a_min=min(trials.low, own), a_max=max(trials.high, own))
    search, profits = JointSearch(start, asks, prices, _PRICE_TOLERANCE, admit=allowed), dict[Plan, Array]()
    for plan in chain.from_iterable(search.steps()):
        played = trials.played(plan[0], partial(playing(plan), replications=replications, block=SPARE_BLOCK))
        search.worth[plan] = played.worth if played else -np.inf
        profits |= {plan: played.profits[-1]} if played else {}
    if trials.skipped:
        notes.append("The audit passed over prices at which the retailers have no pure equilibrium.")
    if not profits:
        notes.append("The supplier is left out: no one wholesale price can be played in every season.")
        return None
    if search.best[0] in (trials.low, trials.high):
        notes.append(
            f"The supplier's best standing price is at an end of those that were tried, {trials.low:.4g} to "
            f"{trials.high:.4g}. One beyond it may earn more."
        )
    return _Choice.of(search, profits, True), partial(playing(search.best), trials.at(search.best[0]))


def _answer_notes(phases: Phases, names: Sequence[str], choices: Sequence[_Choice]) -> list[str]:
    """What the best answers of the firms with these `names` leave out."""
    notes = []
    for ask in _asks(phases, "retailers") + _asks(phases, "supplier"):
        best = {name: one.answers.get(ask.name, np.inf) for name, one in zip(names, choices, strict=True)}
        if ask.of == "retailers" and ask.shown_to != ():
            notes.append(
                f"Those who are shown a retailer's {ask.name} decide as they really did, so her gain leaves "
                "out how another one would have moved them."
            )
        if idle := [name for name, answer in best.items() if np.isnan(answer)]:
            notes.append(f"No {ask.name} is best for {listed_names(idle)}: it makes no difference.")
        if ask.bounds[0] < ask.bounds[1] and (bound := [name for name in best if best[name] in ask.bounds]):
            notes.append(f"The best standing {ask.name} of {listed_names(bound)} is on a bound.")
    return notes


def _design_notes(scenario: Scenario, seats: Sequence[int], valued_on: int) -> list[str]:
    """What the figures mean in this scenario, and what their intervals leave out."""
    has_model, is_single = bool(scenario.language_models()), scenario.replications == 1
    moves = any(stated_at(name, scenario) for name in ("changes", "varying price"))
    notes = {
        "With one replication to value them on, the gains have no interval.": valued_on == 1,
        "A language model is asked only what the run asks, so the orders are chosen on the run's first "
        "replications and valued on the others.": has_model and not is_single,
        "A language model is asked only what the run asks, so the orders are chosen and valued on the same "
        "replication, which overstates their gains.": has_model and is_single,
        "The best standing decisions are chosen on the demand sequence on which they are valued. They hold "
        "in hindsight, and the intervals leave out the luck of that sequence.": (
            scenario.market.demand_sequence is not None
        ),
        "The market or the terms change during the run, and a standing decision does not follow them. A firm "
        "that does can earn more, and then its gain is negative.": moves,
        "Stock is carried, so a retailer's standing decision is a level to order up to. Her rivals order up "
        "to the levels that they really did, but a fixed order stays.": scenario.carries_stock,
        "What is left at the end of the run is worth nothing. Without a burn_in, that puts the best level "
        "below that of the long run.": scenario.carries_stock and not scenario.burn_in,
        "In each cohort one subject of each seat is audited, and she deviates alone.": (
            scenario.market.cohort > 1
        ),
        "Of retailers who are alike, the first is audited, and her figures stand for all.": (
            len(set(seats)) < len(seats)
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _gains(
    phases: Phases,
    replayer: Replayer,
    best: list[Deviation],
    repriced: Callable[..., Played] | None,
    valued: range,
    progress: Callable[[float], None] | None,
) -> tuple[Moments, Array]:
    """The moments of each audited firm's real profit and gain over the `valued` replications of the run.

    With them come the mean gains by season, (firms, seasons).
    """
    scenario, size = phases.scenario, block_size(phases.scenario)
    real = [len(best) + seat for seat, _ in best] + ([-1] if repriced else [])
    moments, sums = None, np.zeros((len(real), scenario.seasons))
    for first in range(valued.start // size * size, valued.stop, size):
        count, block, start = min(size, valued.stop - first), first // size, max(valued.start - first, 0)
        earned = replayer.earnings(partial(records, phases, count, block), best, start)
        other, by_season = earned.by_replication[: len(best)], earned.by_season[: len(best)]
        if repriced:
            his = repriced(count, block, start=start)
            other, by_season = np.vstack([other, his.profits[-1]]), np.vstack([by_season, his.by_season])
        profits = earned.by_replication[real]
        found = Moments.of(np.stack([profits, other - profits], axis=1))
        moments, sums = moments + found if moments else found, sums + by_season - earned.by_season[real]
        if progress:
            progress((first + count) / valued.stop)
    assert moments is not None
    return moments, sums / len(valued)


def _table(choices: Sequence[_Choice], moments: Moments) -> pd.DataFrame:
    """The figures of each audited firm. An interval reaches up by what the choice may have missed."""
    (profit, gain), count = moments.mean.T, moments.count
    se = np.sqrt(moments.scatter[:, 1, 1] / (count * (count - 1) or np.nan))
    best = [np.inf if choice.is_endless else choice.plan[0] for choice in choices]
    answers = pd.DataFrame([choice.answers for choice in choices]).add_prefix("best_")
    low, high = gain - half_width(se, count), gain + half_width(se, count) + [one.missed for one in choices]
    figures = {"profit": profit, "gain": gain, "se": se, "low": low, "high": high}
    return pd.DataFrame({"best": best, **answers, **figures})


def audit_of(
    phases: Phases,
    replications: int,
    progress: Callable[[float], None] | None = None,
    with_supplier: bool = True,
) -> Audit:
    """The audit of seeded `phases`, as if their run had this many `replications`."""
    scenario = phases.scenario.model_copy(update={"replications": replications})
    stand_ins, replayer = representatives(phases), Replayer(phases)
    seats = sorted(set(stand_ins))
    chosen_on, valued_on = _sample_sizes(scenario, len(seats))
    source: Callable[[], Iterable[Record]] = partial(records, phases, chosen_on, SPARE_BLOCK)
    valued, for_him = range(valued_on), max(chosen_on // 2, 32)
    if scenario.language_models():  # its replies in the run are stored, and it is asked for no others
        source = partial(records, phases, min(replications, block_size(scenario)), 0)
        valued = range(replications - valued_on, replications)
    if scenario.seasons <= 10_000:  # a longer run is played anew each time, to bound the memory
        source = list(source()).__iter__
    choices = _best_plans(phases, replayer, source, seats, chosen_on)
    deviations = [Deviation(seat, choice.plan) for seat, choice in zip(seats, choices, strict=True)]
    rows, notes = [seats.index(seat) for seat in stand_ins], _design_notes(scenario, stand_ins, valued_on)
    if endless := [name for name, row in zip(scenario.names, rows, strict=True) if choices[row].is_endless]:
        notes.append(
            f"The best order of {listed_names(endless)} is unbounded: a larger one always earns more, "
            f"as under rationing. Her gain is that of ordering {_ENDLESS:,.0f} times a high demand. "
            "Set market.order_bounds to give her a best order."
        )
    repriced, names = None, list(scenario.names)
    decisions = [LEVEL if scenario.carries_stock else "order"] * len(names)
    if scenario.supplier and with_supplier and (his := _best_offer(phases, source, for_him, notes)):
        rows, choices, repriced = [*rows, len(choices)], [*choices, his[0]], his[1]
        names, decisions = [*names, "supplier"], [*decisions, "wholesale_price"]
    notes += _answer_notes(phases, names, [choices[row] for row in rows])
    moments, by_season = _gains(phases, replayer, deviations, repriced, valued, progress)
    firms = _table(choices, moments).iloc[rows].reset_index(drop=True)
    firms.insert(0, "name", names)
    firms.insert(1, "decision", decisions)
    return Audit(scenario, firms, by_season[rows].T, chosen_on, valued_on, notes, notes)


def audit(scenario: Source, *, progress: Callable[[float], None] | None = None) -> Audit:
    """Each firm's best standing decision against what the others really did, and what it would gain.

    Let π(q) be a retailer's mean profit per season after the burn-in, had she ordered q in every season of
    the run, while the draws, the terms and her rivals' orders stayed as they were. Her best standing order is
    q* = argmax π(q), and her gain is π(q*) less what she really earned. q* is chosen on further replications
    and valued on the run's own. The supplier moves first, so the retailers are simulated again at each
    price that he might have asked.

    Where a rule asks a firm for further decisions, such as a price, they stand too, and all are chosen
    together. Where stock is carried, q is a level that she orders up to.

    The 95% interval of a gain is taken across replications, and its upper end also allows for what the
    choice of q* may have missed. These cases are special:

    - Under rationing without `order_bounds`, a larger order may always earn more. q* is then inf.
    - With several further decisions, the search can miss a peak that needs a large change in two at once.
      A decision that makes no difference has NaN as its best value.
    - If others are shown her decision, theirs still stay as they were, so the effect of a message is missed.
    - In a cohort, one subject of each seat deviates, alone.
    - Among more than four retailers, the first of those who are alike stands for them all.
    - Under a `demand_sequence`, q* is the best in hindsight, and the intervals leave out the sequence's luck.
    - A language model is asked only what the run asks. q* is then chosen on half of the replications and
      valued on the rest, and the supplier is left out if the model orders.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`. Without a seed it draws one.
    :param progress: is called now and then with the share of the work that is done.

    An order of 50 earns 250, and the best order, 75, earns 281.25:

    >>> found = nv.audit({"market": market, "retailers": [{"policy": "fixed", "order": 50}], "seed": 1})
    >>> bool(abs(found.best_orders[0] - 75) < 2), bool(abs(found.gains[0] - 31.25) < 2)
    (True, True)
    """
    given = load(scenario)
    require(AUDIT, given)
    phases = Phases.of(seeded(given))
    with one_thread:
        found = audit_of(phases, given.replications, progress)
        found.notes = found.own_notes + theory_of(phases, for_verdict=False).notes
    return found
