"""Simulating the retailers at other terms, and the terms that earn the supplier most.

Every simulation of one search has the same seed and block, so all terms meet the same random numbers.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from ...environments.accounts import Outcome
from ...environments.arrays import Array
from ...environments.asks import Ask
from ...environments.contract_prices import SupplierOutcome
from ...environments.contracts import Contract
from ...errors import InputError, NoEquilibriumError
from ...scenarios.scenario import Scenario, with_terms
from ...solving.phases import Phase, Phases
from ...theory.players import Preferences, value_of
from ...theory.supplier.stackelberg import Offer, Simulated, allowed_prices
from ..chance import open_seasons
from ..model import NewsvendorModel
from .search import Search, margin_of_error

#: A block that no run reaches, so its random numbers are independent of the run's.
SPARE_BLOCK = 2**31
#: An empirical supplier's simulations have this seed, so that his terms do not depend on the scenario's.
_SEED = 7_046_029_254_386_353_131
#: He simulates about so many retailers' seasons at each offer, within these numbers of replications.
_SAMPLE, _FEWEST, _MOST = 200_000, 64, 2048


@dataclass(frozen=True)
class Played:
    """Means per season and market, with one column for each replication."""

    #: Of each retailer and then the supplier, (n + 1, replications).
    profits: Array
    #: Of all retailers together, (replications,).
    orders: Array
    #: The supplier's profit in every season, summed over the replications.
    by_season: Array
    #: His mean profit, or under a preference his utility above that of no trade.
    worth: float


def _utility(preference: Preferences, seasons: Sequence[Outcome]) -> float:
    gamble = SupplierOutcome.joined(seasons)
    return float(value_of(preference, gamble, np.full(gamble.profit.shape, 1 / gamble.profit.size))[0])


def _without_trade(phases: Phases, size: int, block: int, counted: range) -> Iterator[Outcome]:
    """The supplier's outcome in each `counted` season of a run in which nobody ever buys from him."""
    for stages, season in open_seasons(phases.scenario, block, size, range(1, counted.stop)):
        season.contract = phases.at(season.number).scenario.build_contract()
        no_purchases = {ask.name: np.zeros(size) for ask in stages.asks if ask.buys}
        stages.stand(season, np.zeros(season.price.shape), no_purchases)
        stages.close(season)
        if season.number in counted:
            yield SupplierOutcome.of(season.outcomes, season.supplier_payment)


class _AnsweredModel(NewsvendorModel):
    """A model whose supplier gives these `answers`, whatever his policy would say."""

    answers: Mapping[str, float]

    def _answers(self, ask: Ask, anew: bool) -> Array:
        if ask.name not in self.answers:
            return super()._answers(ask, anew)
        return np.full(self.size, np.clip(self.answers[ask.name], *ask.bounds))


def play(
    phases: Phases,
    replications: int,
    block: int,
    counted: range,
    preference: Preferences | None = None,
    start: int = 0,
    answers: Mapping[str, float] | None = None,
) -> Played:
    """Plays one block of replications up to the last of the `counted` seasons, and averages over those.

    Replications before `start` are left out of the profits and orders. The supplier gives any `answers`.
    """
    model = _AnsweredModel(phases, replications, block=block, collect=False)
    model.answers = answers or {}
    sums, by_season = np.zeros((len(model.retailers) + 2, model.size)), np.zeros(counted[-1])
    cohort, traded = model.size // replications, list[Outcome]()
    try:
        for number in range(1, counted.stop):
            model.step()
            his = np.broadcast_to(model.supplier_profit, model.size)
            by_season[number - 1] = his[start * cohort :].sum() / cohort
            if number in counted:
                sums += [*(retailer.outcome.profit for retailer in model.retailers), his, model.orders.sum(0)]
            if preference and number in counted:
                traded.append(SupplierOutcome.of(model.state.outcomes, model.state.supplier_payment))
    finally:
        model.discard()
    means = sums.reshape(len(sums), replications, -1).mean(axis=-1)[:, start:] / len(counted)
    worth = means[-2].mean()
    if preference:
        untraded = list(_without_trade(phases, replications * cohort, block, counted))
        worth = _utility(preference, traded) - _utility(preference, untraded)
    return Played(means[:-1], means[-1], by_season, float(worth))


def at_terms(phases: Phases, contracts: Sequence[Contract]) -> Phases:
    """The same phases with a supplier who offers the given contract in each."""
    fixed = copy.copy(phases)
    fixed[:] = [
        Phase(with_terms(phase.scenario, contract), phase.start, phase.end)
        for phase, contract in zip(phases, contracts, strict=True)
    ]
    return fixed


class PriceTrials:
    """Tries wholesale prices in `phases`, whose other terms are those of `contracts`, one for each."""

    def __init__(self, phases: Phases, contracts: Sequence[Contract]) -> None:
        self._phases, self._contracts = phases, contracts
        #: The phases at a price. The last few are kept, with all that has been solved for them.
        self.at = lru_cache(maxsize=4)(self._at)
        ranges = []
        for phase, contract in zip(phases, contracts, strict=True):
            assert phase.scenario.supplier is not None
            his = phase.scenario.supplier.policy
            ranges.append(allowed_prices(phase.game, contract, his.chosen_terms(), his.view()))
        #: The range of prices that he chooses among. It is reversed if there are none.
        self.low, self.high = max(low for low, _ in ranges), max(high for _, high in ranges)
        #: Whether some price was passed over because the retailers have no pure equilibrium at it.
        self.skipped = False

    def _at(self, price: float) -> Phases:
        return at_terms(self._phases, [contract.at_price(price) for contract in self._contracts])

    def played(self, price: float, play: Callable[[Phases], Played]) -> Played | None:
        """What `play` gives at a price, or None if that cannot be played."""
        try:
            fixed = self.at(price)
        except InputError:  # the contract does not allow this price
            return None
        try:
            return play(fixed)
        except NoEquilibriumError:
            self.skipped = True
            return None

    def grid(self, points: int) -> list[float]:
        """Even steps up to twice the list price. Beyond it, where retailers may ask more, they grow."""
        high = max(self.low, self.high)
        listed = max(
            own.price + own.shortage_penalty for one in self._phases for own in one.game.market.prices
        )
        knee = min(2 * max(listed, self.low), high)
        further = min(points, 2 + int(np.log2(high / knee))) if knee < high else 0
        return [*np.linspace(self.low, knee, points), *np.geomspace(knee, high, further)]


def _trial_scenario(scenario: Scenario) -> Scenario:
    """The scenario as he can know it: he foresees neither a demand sequence nor the run's laboratories."""
    return scenario.with_values({"seed": _SEED, "laboratories": None, "market.demand_sequence": None})


def empirical_offer(scenario: Scenario, start: int) -> Offer:
    """The terms that are worth most to the supplier in the phase from season `start`, by simulation.

    The `scenario` has no changes. He simulates it from season 1, and judges by the phase's seasons after the
    burn-in, or by all of them if it ends sooner.
    """
    phases, stated = Phases(_trial_scenario(scenario)), scenario.build_contract()
    assert scenario.supplier is not None
    assert stated is not None
    his = scenario.supplier.policy
    stop = min((phase.start for phase in phases if phase.start > start), default=scenario.seasons + 1)
    counted = range(max(start, scenario.burn_in + 1), stop) or range(start, stop)
    rows = counted[-1] * len(scenario.seats) * scenario.market.cohort
    replications = int(np.clip(_SAMPLE // rows, max(_FEWEST // scenario.market.cohort, 2), _MOST))
    bounds = {term: ends for term, ends in his.chosen_terms().items() if term != "wholesale_price"}

    def played(fixed: Phases) -> Played:
        return play(fixed, replications, SPARE_BLOCK, counted, his.view().preference)

    @cache
    def offer(values: tuple[float, ...]) -> Offer:
        """The best price with these values of the further terms."""
        contract = stated.replaced(dict(zip(bounds, values, strict=True)))
        trials = PriceTrials(phases, [contract] * len(phases))
        if trials.low > trials.high:
            return Offer(None)
        search = Search(trials.grid(9 if bounds else 17), rounds=12, peaks=3, tolerance=1e-4)
        price = search.run(lambda price: one.worth if (one := trials.played(price, played)) else -np.inf)
        worth = search.worth[price]
        if worth == -np.inf and trials.skipped:
            raise NoEquilibriumError("the retailers have no pure equilibrium at any wholesale price")
        if worth <= 0:
            return Offer(None, skipped=trials.skipped)
        binding = ["wholesale_price"] if price in (trials.low, trials.high) else []
        binding += [term for term, value in zip(bounds, values, strict=True) if value in bounds[term]]
        return Offer(contract.at_price(price), worth, tuple(binding), trials.skipped)

    best = offer(_best_values(bounds, lambda values: offer(values).profit))
    if best.contract is None:
        return best
    # The sample that picked the terms flatters them, so another says what they earn.
    chosen = at_terms(phases, [best.contract] * len(phases))
    profits = play(chosen, replications, SPARE_BLOCK + 1, counted).profits[-1]
    simulated = Simulated(float(profits.mean()), float(margin_of_error(profits)), replications)
    return replace(best, simulated=simulated)


def _best_values(
    bounds: Mapping[str, tuple[float, float]], worth: Callable[[tuple[float, ...]], float]
) -> tuple[float, ...]:
    """The best value of each further term in turn. Several terms are gone through twice."""
    values = [low for low, _ in bounds.values()]
    for k, (low, high) in [*enumerate(bounds.values())] * min(len(bounds), 2):

        def worth_at(value: float, k: int = k) -> float:
            return worth((*values[:k], value, *values[k + 1 :]))

        values[k] = Search([*np.linspace(low, high, 7), values[k]], 24, peaks=1, tolerance=3e-3).run(worth_at)
    return tuple(values)
