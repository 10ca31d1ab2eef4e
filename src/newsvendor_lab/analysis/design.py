"""Contract design: terms that coordinate the chain, and terms that leave every firm better off."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np

from ..environments.arrays import Array
from ..environments.contracts import OPEN_END
from ..errors import InputError
from ..parts.notes import Notes
from ..scenarios.compatibility import (
    BASELINE,
    DESIGN,
    DESIGN_AT_HIS_TERMS,
    DESIGN_EFFICIENCY,
    SIMULATED_COORDINATION,
    THEORY_ALONE,
    require,
    withheld,
)
from ..scenarios.scenario import Scenario, Source, load, with_terms
from ..simulation.standing.search import margin_of_error
from ..simulation.standing.terms import Played
from ..solving.phases import Circumstances, Phases
from ..theory.numerics.peaks import around, highest_peaks, peak
from ..theory.numerics.roots import last_true
from .design_trials import Trials, crossing_error, is_foreseen, ordering_value, richest_value
from .runs.shown_theory import final_theory_of, noted_theory
from .thresholds import search_coordinating, solution_with_first_best

__all__ = ["Coordination", "WinWin", "coordinating_terms", "win_win_range"]


@dataclass(frozen=True)
class Coordination:
    """The `value` of `term` at which the retailers order the first best, or None. `note` says it in words.

    `efficiency` is the chain's profit there over the first best's. It is below 1 if the contract forgoes
    the better salvage value, or if the right total is split wrongly among the retailers.

    >>> supplier = {"contract": "buyback", "wholesale_price": 7, "buyback_price": 1}
    >>> chain = {"market": market, "retailers": [{"policy": "rational"}], "supplier": supplier}
    >>> found = nv.design.coordinating_terms(chain)
    >>> found.term, round(found.efficiency, 3)
    ('buyback_price', 1.0)
    """

    term: str
    value: float | None
    efficiency: float | None
    note: str
    scenario: Scenario | None = None
    #: The notes of the solution at that value, and then those of the other values that were tried.
    notes: tuple[str, ...] = ()
    #: Every one of those notes, with where it arose.
    gathered: Notes = field(default_factory=Notes, repr=False, compare=False)
    #: Where the retailers are simulated, the 95% margins of the sampling errors of `value` and `efficiency`.
    value_margin: float | None = None
    efficiency_margin: float | None = None


@dataclass(frozen=True)
class WinWin:
    """The intervals of `term` in which every firm earns more than in the baseline; there may be none.

    >>> supplier = {"contract": "buyback", "wholesale_price": 7, "buyback_price": 1}
    >>> chain = {"market": market, "retailers": [{"policy": "rational"}], "supplier": supplier}
    >>> nv.design.win_win_range(chain).term
    'buyback_price'
    """

    term: str
    intervals: list[tuple[float, float]]
    note: str
    #: The notes of the baseline, and of all the values that were tried.
    notes: tuple[str, ...] = ()
    #: Every one of those notes, with where it arose.
    gathered: Notes = field(default_factory=Notes, repr=False, compare=False)
    #: Where the retailers are simulated, the 95% margin of the sampling error of each end of each interval.
    margins: list[tuple[float, float]] | None = None


def _rough(value: float, margin: float | None) -> str:
    """A value in words, with the margin of its sampling error if it has one."""
    has_error = margin is not None and margin > 1e-9 * abs(value)
    return f"{value:.4g} ± {margin:.2g}" if has_error else f"{value:.6g}"


def _fixed(scenario: Source, term: str | None, notes: Notes) -> tuple[Scenario, str]:
    """The scenario with its terms written out as a fixed offer, and the term to vary.

    The terms come from the scenario's solution, whose notes are added to `notes`.
    """
    plan = load(scenario)
    require(DESIGN, plan)
    assert plan.supplier is not None
    own = list(plan.supplier.terms.field_names())
    term = term or next(iter(own), "wholesale_price")
    if term not in ("wholesale_price", *own):
        raise InputError(f'{term!r} is not a term of contract = "{plan.supplier.contract}"')
    given = final_theory_of(plan)
    if is_foreseen(plan):
        given.refuse_if_withheld("contract design")
    notes.add("in the scenario as given", given.notes, given.names)
    offer = given.phases[-1].offer
    contract = offer.contract if offer else None
    if contract is None and (term != "wholesale_price" or plan.supplier.chosen.keys() & own):
        require(DESIGN_AT_HIS_TERMS, plan, Circumstances(given.phases[-1:]))
    if contract is None:  # any valid price serves, since it is the term that varies
        price = plan.market.price + plan.supplier.terms.lowest_price()
        contract = plan.supplier.build_contract(plan.market.cost).at_price(price)
    return with_terms(plan, contract), term


def _held(plan: Scenario, term: str) -> str:
    """The words that say which other term stays as it is."""
    contract = plan.build_contract()
    assert contract is not None
    others = [f"{other} held at {value:.6g}" for other, value in contract.terms().items() if other != term]
    return f", with {' and '.join(others)}," if others else ""


def _term_range(plan: Scenario, term: str) -> tuple[float, float]:
    """The valid values of one term while the others stay as they are."""
    contract, market = plan.build_contract(), plan.build_market()
    assert contract is not None
    if term != "wholesale_price":
        return contract.term_range(term, market.prices)
    faced = market.faced(contract)
    low = max(contract.lowest_price(), *(prices.salvage for prices in faced))
    high = max(low * 1.01, *(prices.price + prices.shortage_penalty for prices in faced))
    return float(low + OPEN_END * high), float(high)


def coordinating_terms(scenario: Source, term: str | None = None) -> Coordination:
    """The value of one term at which the retailers, biased as they are, accept and order the first best.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`. It needs a supplier.
    :param term: by default the contract's own, or the wholesale price if it has none. The other terms stay.

    Retailers whom theory cannot foresee, and any market with rules, are simulated on common random numbers.
    Their mean total order is then the first best's.

    Her fractile (10 - 7) / (10 - b) is the chain's, 0.75, at the buyback price b = 6:

    >>> supplier = {"contract": "buyback", "wholesale_price": 7, "buyback_price": 1}
    >>> chain = {"market": market, "retailers": [{"policy": "rational"}], "supplier": supplier}
    >>> round(nv.design.coordinating_terms(chain).value, 3)
    6.0
    """
    tried = Notes()
    return _coordination(*_fixed(scenario, term, tried), tried)


def _no_value(plan: Scenario, term: str) -> str:
    low, high = _term_range(plan, term)
    searched = f"{term} from {low:.4g} to {high:.4g}{_held(plan, term)}"
    return f"No {searched} makes the retailers order the first best."


def _simulated_coordination(plan: Scenario, term: str, tried: Notes) -> Coordination:
    trials, phase = Trials(plan), Phases(plan)[-1]
    require(SIMULATED_COORDINATION, plan, Circumstances([phase]))
    solved, reasons = phase.equilibrium, withheld(DESIGN_EFFICIENCY, plan, Circumstances([phase]))
    played, ends, best = trials.along(plan, term, tried), _term_range(plan, term), solved.first_best
    best_profit = np.nan if reasons else best.total_profit
    root = ordering_value(played, best.total_order, *ends)
    if root is None:
        richest = richest_value(played, *ends)
        words = _efficiency(played(richest[0]), best_profit)[1]
        note = f"{_no_value(plan, term)} The best for all firms together is {_rough(*richest)}{words}."
        return Coordination(term, None, None, note, None, (trials.note, *reasons, *tried.worded()), tried)
    value, margin = root
    efficiency, words = _efficiency(played(value), best_profit)
    finding = f"the retailers order the first best's total on average{words}"
    note = f"At {term} = {_rough(value, margin)}{_held(plan, term)} {finding}."
    notes = (trials.note, *reasons, *solved.first_best_notes, *tried.worded())
    plan = plan.with_values({f"supplier.{term}": value})
    return Coordination(term, value, efficiency[0], note, plan, notes, tried, margin, efficiency[1])


def _efficiency(played: Played, first_best: float) -> tuple[tuple[float | None, float | None], str]:
    """The chain's share of the first best's profit with its margin of error, and a clause that says it."""
    if not first_best > 0:
        return (None, None), ""
    shares = played.profits.sum(axis=0) / first_best
    share, margin = float(shares.mean()), float(margin_of_error(shares))
    words = f", and the chain earns {_rough(100 * share, 100 * margin)}% of the first best's profit"
    return (share, margin), words


def _coordination(plan: Scenario, term: str, tried: Notes) -> Coordination:
    """The coordinating value of a term of a fixed offer. The search adds its notes to `tried`."""
    low, high = _term_range(plan, term)
    if not is_foreseen(plan):
        return _simulated_coordination(plan, term, tried)
    value = search_coordinating(plan, f"supplier.{term}", low, high, 32, tried)
    if value is None:
        return Coordination(term, None, None, _no_value(plan, term), None, tuple(tried.worded()), tried)
    plan, at_value = plan.with_values({f"supplier.{term}": value}), Notes()
    solved = solution_with_first_best(plan, f"at supplier.{term} = {value:.6g}", at_value)
    best = solved.first_best.total_profit
    efficiency = (solved.total_profit or 0) / best if best > 0 else None
    note = f"At {term} = {value:.6g}{_held(plan, term)} the retailers order the first best's total"
    if efficiency is not None and efficiency < 1 - 1e-6:
        note += f", but the chain earns only {efficiency:.2%} of its profit"
    notes = tuple(dict.fromkeys(at_value.worded() + tried.worded()))
    return Coordination(term, value, efficiency, note + ".", plan, notes, tried)


def _profits(scenario: Scenario, place: str, notes: Notes) -> Array:
    """The retailers' profits and then the supplier's in theory, (n + 1, 1). It adds to `notes`."""
    theory = noted_theory(scenario, f"contract design, {place}", place, notes)
    profits = np.append(theory.profits, theory.supplier_profit)
    if np.isnan(profits).any():
        require(THEORY_ALONE, scenario, also={"unforeseen firm"})
    return profits[:, None]


def _positive_intervals(
    gains: Callable[[float], Array], low: float, high: float, steps: int, rough: bool
) -> list[tuple[float, float]]:
    """The intervals from `low` to `high` in which every firm's entry of `gains` is positive.

    Each firm's crossings of zero are found separately, so an interval narrower than one of the `steps` is not
    missed. Simulated gains are `rough`, and their crossings are found to fewer digits.
    """
    digits, tolerance = (4, (high - low) / 200) if rough else (10, 0.0)
    grid = np.linspace(low, high, steps + 1)
    edges = {low, high}
    for firm in range(len(gains(low))):

        def gain(x: float, firm: int = firm) -> float:
            return float(gains(x)[firm])

        values = np.array([gain(x) for x in grid.tolist()])
        tops = [peak(gain, *around(grid, k), tolerance) for k in highest_peaks(values, 1) if values[k] <= 0]
        for a, b in pairwise(sorted([*grid.tolist(), *tops])):
            if (gain(a) > 0) != (gain(b) > 0):
                inside, outside = (a, b) if gain(a) > 0 else (b, a)
                edges.add(last_true(lambda x: gain(x) > 0, inside, outside, digits=digits))
    pieces = [
        (a, b) for a, b in pairwise(sorted(edges)) if b - a > 1e-8 * high and gains((a + b) / 2).min() > 0
    ]
    if rough:  # two firms' edges at one value are then found apart, and would cut an interval in two
        ends = [end for piece in pieces for end in piece]
        ends = [end for end in ends if ends.count(end) == 1]
        pieces = list(zip(ends[::2], ends[1::2], strict=True))
    return [(float(a), float(b)) for a, b in pieces]


def win_win_range(
    scenario: Source, baseline: Source | None = None, term: str | None = None, *, coordinate: bool = False
) -> WinWin:
    """The values of one term at which the supplier and every retailer really earn more than in a baseline.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`. It needs a supplier.
    :param baseline: by default the same chain under a wholesale price set by a Stackelberg supplier.
    :param term: by default the contract's own, or the wholesale price if it has none.
    :param coordinate: varies the wholesale price, and has `term`, or the contract's own, keep the first best.

    Retailers whom theory cannot foresee, and any market with rules, are simulated on common random numbers.
    The default baseline's supplier is then empirical, unless he is naive or has a belief.

    In the baseline she earns 70.31. At the buyback price b she earns 450 / (10 - b), which is more from 3.6
    on:

    >>> supplier = {"contract": "buyback", "wholesale_price": 7, "buyback_price": 1}
    >>> chain = {"market": market, "retailers": [{"policy": "rational"}], "supplier": supplier}
    >>> round(nv.design.win_win_range(chain).intervals[0][0], 2)
    3.6
    """
    tried = Notes()
    plan, own = _fixed(scenario, None if coordinate and term == "wholesale_price" else term, tried)
    if coordinate and own == "wholesale_price":
        raise InputError("coordinate varies the wholesale price, and needs a contract with a second term")
    term = "wholesale_price" if coordinate else own
    default = {"supplier.contract": "wholesale", "supplier.policy": "stackelberg"}
    assert plan.supplier is not None
    if not is_foreseen(plan) and plan.supplier.policy.view().is_right:
        default["supplier.reasoning"] = "empirical"
    other = plan.with_values(default) if baseline is None else load(baseline)
    require(BASELINE, other)
    trials = None if is_foreseen(plan) and is_foreseen(other) else Trials(plan)

    def profits(here: Scenario, place: str) -> Array:
        """Each firm's profit, with a column for each replication that is simulated."""
        return trials.play(here, place, tried).profits if trials else _profits(here, place, tried)

    before = profits(other, "in the baseline")
    if len(before) != len(plan.seats) + 1:
        raise InputError("the baseline must have as many retailers as the scenario")
    if coordinate:
        plan = plan.with_values({f"supplier.{own}": plan.supplier.terms.idle_value(own)})

    def scenario_at(value: float) -> Scenario | None:
        here = plan.with_values({f"supplier.{term}": value})
        return _coordination(here, own, tried).scenario if coordinate else here

    @cache
    def gains(value: float) -> Array:
        here = scenario_at(value)
        if here is None:
            return np.full((len(before), 1), -np.inf)
        after = profits(here, f"at supplier.{term} = {value:.6g}")
        return after - before - 1e-10 * np.abs(before).max()

    ends = _term_range(plan, term)
    steps = (24 if coordinate else 64) // (3 if trials else 1)
    intervals = _positive_intervals(lambda value: gains(value).mean(axis=1), *ends, steps, bool(trials))

    def margin(end: float) -> float:
        """The sampling error of an interval's end, which the firm that gains least there decides."""
        if not trials or end in ends:
            return 0.0
        firm = gains(end).mean(axis=1).argmin()
        return crossing_error(lambda value: gains(value)[firm], end, *ends)

    margins = [(margin(a), margin(b)) for a, b in intervals]
    kept = f", with {own} set to coordinate the chain," if coordinate else _held(plan, term)
    ranges = " or ".join(
        "from {} to {}".format(*map(_rough, *pair)) for pair in zip(intervals, margins, strict=True)
    )
    words = f"A {term} {ranges}" if intervals else f"No {term}"
    note = f"{words}{kept} leaves every firm better off than the baseline."
    if trials:
        return WinWin(term, intervals, note, (trials.note, *tried.worded()), tried, margins)
    return WinWin(term, intervals, note, tuple(tried.worded()), tried)
