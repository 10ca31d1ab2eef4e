"""The Mesa model. One `step` plays a season in many independent markets at once.

The model asks its agents for their decisions. What follows from those is in `environments/stages.py`.
"""

from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import mesa
import numpy as np

from ..agents.answers import checked
from ..agents.biases.noise import Noise
from ..agents.observation import Observation
from ..agents.optimal_orders import prices_differ
from ..agents.policy import Policy
from ..agents.prediction.asked_response import asked_response
from ..agents.retailer import Orderer, Retailer
from ..agents.supplier import Supplier
from ..environments.arrays import Array, Flags, Quantities
from ..environments.asks import LEVEL, Ask
from ..environments.contracts import Contract
from ..environments.season import RuleState, Season
from ..environments.stages import Stages
from ..errors import InputError
from ..scenarios.compatibility import MODEL, require
from ..scenarios.retailer_table import RetailerTable
from ..scenarios.scenario import Source, load
from ..solving.phases import Phases
from .chance import Chance
from .feedback import HerSeason, MarketResults
from .language_models import seat_language_models
from .matching import Matching
from .recording.collector import Collector
from .staffing import Ranks, drawn_parts
from .streams import Purpose, laboratory_scores, seed_from, seeded, stream


def _phases_of(source: Phases | Source, rng: Any, values: dict[str, Any]) -> Phases:
    """The phases of a scenario with `values` set. `rng`, if given, decides its seed."""
    values = {key: value for key, value in values.items() if key != "seed" or value is not None}
    if rng is not None:
        if "seed" in values:
            raise InputError("give either rng or seed, not both")
        values["seed"] = seed_from(rng)
    if isinstance(source, Phases) and not values:
        return source
    scenario = source.scenario if isinstance(source, Phases) else load(source)
    return Phases(seeded(scenario.with_values(values) if values else scenario))


class NewsvendorModel(mesa.Model):  # type: ignore[misc]
    """Plays replications of a scenario side by side. With one, it is an ordinary Mesa model.

    After each step, `orders` and `own_demand` hold the season's values by subject, (n, size), and each
    retailer has her `outcome`. `size` is replications x cohort. The `datacollector` records each agent's
    values: numbers for one market, arrays for several.

    A retailer who is removed stocks nothing, but optimisers go on ordering for the scenario as stated. A
    removed supplier makes no offer. Theory does not see what a subclass of `Retailer` changes. Other Mesa
    agents may live in the model, but it does not step them. A model can be pickled and resumed, under the
    same version of this package.

    For `SolaraViz`, give the scenario in `model_params`. In the rows of `batch_run`, read `season` and vary
    `seed`, because Mesa 3.3 and 3.5 number `Step` differently, and 3.5 overwrites a parameter called `rng`.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param replications: how many independent markets, or cohorts of them, it plays at once.
    :param block: which block of a run's replications it is. Each block has other random numbers.
    :param first_replication: the number of its first replication, which picks the laboratories.
    :param collect: whether it keeps a `datacollector`, and each season for `replay`.
    :param rng: replaces the scenario's seed. A whole number plays as `run` does with that seed.
    :param retailer_class: a subclass of `Retailer` that makes the retailers.
    :param kwargs: keys of the scenario, as for `with_values`, such as `seasons=10` or `**{"market.cost": 2}`.

    >>> model = nv.NewsvendorModel({"market": market, "retailers": [{"policy": "rational"}]}, rng=1)
    >>> model.step()
    >>> model.season, model.orders.round(1)
    (1, array([[75.]]))
    """

    retailer_class: type[Retailer] = Retailer
    # This hides Mesa 3.5's own kind of scenario, which SolaraViz would pass back on Reset in place of ours.
    scenario = None

    def __init__(
        self,
        scenario: Phases | Source,
        replications: int = 1,
        *,
        block: int = 0,
        first_replication: int | None = None,
        collect: bool = True,
        rng: Any = None,
        retailer_class: type[Retailer] | None = None,
        **kwargs: Any,  # SolaraViz looks for this name
    ) -> None:
        self.retailer_class = retailer_class or self.retailer_class
        if not (isinstance(self.retailer_class, type) and issubclass(self.retailer_class, Retailer)):
            raise InputError(f"retailer_class must be a subclass of nv.Retailer, not {self.retailer_class!r}")
        self.phases = _phases_of(scenario, rng, kwargs)
        require(MODEL, self.phases.scenario)
        seed = self.phases.scenario.seed
        assert seed is not None
        self._stream = partial(stream, seed, block)
        super().__init__(rng=int(self._stream(Purpose.MESA).integers(2**32)))
        self.scenario = None
        #: The stretch of seasons under way, and the number of the last season that was opened.
        self.phase, self.season = self.phases[0], 0
        #: Whether orders are placed in that season, and do not merely stand.
        self._ordering = True
        plan = self.phase.scenario
        self.replications, self.size = replications, replications * plan.market.cohort
        self._chance = Chance(self.phases.scenario, block, self.size)
        self._use_market()
        self._laboratories = laboratory_scores(self.phases.scenario, block, replications, first_replication)
        seats = range(len(self.market))
        self._ranks = [Ranks(self._stream(Purpose.POPULATION, seat), self.size) for seat in seats]
        self.retailers = list(map(self._retailer, seats, plan.names, plan.seats))
        for retailer in self.retailers:
            self._explain_rules(retailer)
            retailer.check_market()
        self.supplier = Supplier(self, self._stream(Purpose.SUPPLIER)) if plan.supplier else None
        self.orders: Array = np.zeros((len(self.market), self.size))
        self.own_demand: Array = np.zeros_like(self.orders)
        #: Who meets whom in a cohort: each subject's market, and her place in it.
        self.meetings, self._shuffling = Matching(), self._stream(Purpose.MATCHING)
        #: The state of the season that is under way, or else of the last one.
        self.state: Season
        #: Whether each season is kept as it was before it closed, so that it can be played again.
        self.keeps_seasons = collect or (
            self.stages.rules_change_accounts and any(retailer.may_ask_forgone for retailer in self.retailers)
        )
        #: The last season as it was before it closed, if it was kept.
        self.unplayed: Season | None = None
        seat_language_models(self.phases.scenario, self.retailers, self.supplier, replications, block)
        decisions = plan.further_decisions() + plan.further_decisions("supplier")
        self.datacollector = Collector(decisions) if collect else None

    def step(self) -> None:
        """Plays one season."""
        self.open_season()
        self.close_season()

    def open_season(self) -> None:
        """The first half of `step`: the season is drawn, the rules open it, and the supplier offers terms.

        While earlier orders stand, so do his terms, and he is not asked again.
        """
        self.season += 1
        self._ordering = self.phases.scenario.market.orders_are_due(self.season)
        self._follow_changes()
        self._rematch()
        self.state = self._chance.season(self.season)
        self.stages.open(self.state)
        self._announce()
        if self._ordering:
            self.make_offer()

    def close_season(self) -> None:
        """The second half of `step`: the retailers decide at the same time, sell, and see their results."""
        self._ask_for_decisions("before_orders")
        self._ask_retailers()
        self.unplayed = self.state.copy() if self.keeps_seasons else None
        self.stages.close(self.state, lambda _: self._ask_for_decisions("after_orders"))
        if self.unplayed:
            self.unplayed.decisions = self.state.decisions
        self._give_feedback()

    def replay(self, seat: int, order: Quantities) -> Season:
        """The last season as it would have ended had one retailer ordered otherwise. The model is unchanged.

        :param seat: her position in each market, from 0.
        :param order: one number, or one for each market.

        >>> model = nv.NewsvendorModel({"market": market, "retailers": [{"policy": "rational"}]}, rng=1)
        >>> model.step()
        >>> model.replay(0, 0).outcomes[0].sales
        array([0.])
        """
        if self.unplayed is None:
            raise InputError("no season can be played again: play one first, with `keeps_seasons` set")
        if not 0 <= seat < len(self.market):
            raise InputError(f"seat must be a position from 0 to {len(self.market) - 1}, not {seat}")
        orders = self.unplayed.orders.copy()
        orders[seat] = checked("the replay", self.unplayed.number, "order", order, self.size)
        return self.stages.replay(self.unplayed, orders)

    # The steps of a season.

    def _use_market(self) -> None:
        """Takes up the market and the rules of the current phase."""
        self.market = self.phase.game.market
        self.stages = Stages.on_copies(self.phase.scenario.market.rules, self.market)
        self._chance.use(self.market)

    def _explain_rules(self, retailer: Retailer) -> None:
        """Tells her of the rules that ask for more than an order or that carry stock, if there are any."""
        if self.phase.orders_only is not self.phase:
            retailer.expect(self.stages.asks, self.phase.solver_for(retailer.seat))

    def _follow_changes(self) -> None:
        """Puts the market, terms and parameters of a new phase in force. All keep their memory."""
        # Looked up in every season, because a backtest replaces the phases as it goes.
        before, phase = self.phase, self.phases.at(self.season)
        if phase is before:
            return
        self.phase = phase
        self._use_market()
        tables = zip(before.scenario.seats, phase.scenario.seats, strict=True)
        for retailer, (old, new) in zip(self.retailers, tables, strict=True):
            retailer.inform(self.market, phase.orders_only.solver_for(retailer.seat), {})
            self._explain_rules(retailer)
            if old is not new:
                retailer.retrain(*drawn_parts(new, self._ranks[retailer.seat]))
        if self.supplier:
            self.supplier.follow(phase)

    def _rematch(self) -> None:
        """Deals the subjects of each cohort out to its markets anew, whenever orders are due."""
        table = self.phases.scenario.market
        if table.cohort == 1 or not self._ordering:
            return
        draw = self._shuffling, len(self.retailers), self.replications, table.cohort
        if table.mixes_seats:
            self.meetings = Matching.across_seats(*draw)
        else:
            # A supplier stays in his market. For a person in his seat to meet new retailers, all must move.
            is_person = self.supplier is not None and self.supplier.policy.decided_by == "outside"
            self.meetings = Matching.within_seats(*draw, all_move=is_person)

    def _announce(self) -> None:
        """Tells the retailers the prices and the signals that rules have set.

        An optimiser who does not foresee the rules gets a solver for this season's prices. One who does keeps
        her own, which has allowed for them.
        """
        if not self.stages.gives_signals:
            return
        phase, prices = self.phase.orders_only, self.meetings.prices(self.state)
        solver, market = phase.solver, self.market
        if prices is not market.prices:
            solver = solver.repriced(prices)
            market = replace(market, prices=prices) if prices_differ(prices) else solver.game.market
        for retailer in self.retailers:
            hers = phase.solver_for(retailer.seat)
            retailer.inform(market, solver if hers is phase.solver else hers, {})
        self._show_signals()

    def _show_signals(self) -> None:
        """Gives each firm the signals that it may see by now."""
        season, signals = self.state, self.state.signals.items()
        by_subject = {name: self.meetings.by_subject(values) for name, values in signals}
        for retailer in self.retailers:
            seat = retailer.seat
            retailer.show(
                {name: rows[seat] for name, rows in by_subject.items() if season.is_shown(name, seat)}
            )
        if self.supplier:
            self.supplier.seen.signals = {
                name: rows for name, rows in signals if season.is_shown(name, "supplier")
            }

    def _ask_for_decisions(self, when: str) -> None:
        """Asks for the further decisions that are due `when`, in the order in which the rules list them.

        While orders stand, so do the decisions that come before them. Those that come after are made every
        season.
        """
        for ask in self.stages.asks:
            if ask.when == when:
                if when == "after_orders":  # a rule may have given more since
                    self._show_signals()
                answers = self._answers(ask, anew=self._ordering or when == "after_orders")
                self.state.decisions[ask.name] = answers
                if ask.shown_to != ():
                    self.state.show(ask.name, np.broadcast_to(answers, self.orders.shape), ask.shown_to)
                    self._show_signals()

    def _answers(self, ask: Ask, anew: bool) -> Array:
        """The answers to an `ask` in each market: the supplier's, (size,), or the retailers', (n, size).

        Unless the firms are asked `anew`, the last answers stand of those who still trade.
        """
        has_trade = self.supplier is None or self.contract is not None
        if ask.of == "supplier":
            assert self.supplier is not None
            if anew or not has_trade:
                self.supplier.answer(ask, has_trade)
            return self.supplier.seen.decisions[ask.name]
        for retailer in self.retailers:
            takes_part = has_trade and not retailer.has_left
            if anew or not takes_part:
                retailer.answer(ask, takes_part)
        rows = [retailer.manager.seen.decisions[ask.name] for retailer in self.retailers]
        if any(hers.strides != (0,) for hers in rows):
            return self.meetings.by_market(np.array(rows))
        # Each retailer gave one number for all markets. A view of those keeps the rule's arithmetic quick.
        return self.meetings.by_market(np.broadcast_to([hers[:1] for hers in rows], self.orders.shape))

    def make_offer(self) -> None:
        """Has the supplier, if there is one, set his terms, and tells each retailer those of her market."""
        if self.supplier and self.supplier in self.agents:
            self.supplier.decide(self.phase.offer, self.market.prices)
        for retailer in self.retailers:
            contract = self.contract
            if contract is not None and self.matching is not None:
                contract = contract.in_replications(self.matching[retailer.seat])
            retailer.brief(contract)

    def _ask_retailers(self) -> None:
        """Puts the terms and the orders into the season. Whoever has left or has no offer orders nothing."""
        season, orders = self.state, np.empty(self.orders.shape)
        has_no_offer = self.supplier is not None and self.contract is None
        for retailer in self.retailers:
            if retailer.has_left or has_no_offer:
                retailer.go_without()
            elif self._ordering:
                retailer.place_order()
            # Keeping one copy, not two, leaves a large market more of the processor's cache.
            orders[retailer.seat] = retailer.order
            retailer.order = orders[retailer.seat]
        self.orders = orders
        season.contract, season.orders = self.contract, self.meetings.by_market(orders)
        if any(retailer.has_left for retailer in self.retailers):
            season.absent = self._by_market([retailer.has_left for retailer in self.retailers])

    def _by_market(self, flags: list[bool | Flags]) -> Flags:
        """Each retailer's flags, one for all her subjects or one for each, as (n, size) by market."""
        return self.meetings.by_market(np.array([np.broadcast_to(hers, self.size) for hers in flags]))

    def _give_feedback(self) -> None:
        """Settles with the supplier, and shows each retailer as much of her season as the feedback allows."""
        season, table = self.state, self.phases.scenario.market
        self.own_demand = self.meetings.by_subject(season.own_demand)
        if self.supplier:
            self.supplier.settle(season, self._by_market([retailer.declined for retailer in self.retailers]))
        results = MarketResults(season, table.feedback == "sales", self.meetings, self.stages, self.unplayed)
        is_due = self.season in (table.last_shown(self.season), self.phases.scenario.seasons)
        for retailer, outcome in zip(self.retailers, results.by_subject(), strict=True):
            if retailer.has_left:
                retailer.outcome = outcome
            else:
                rivals = partial(results.of_rivals, retailer.seat) if table.rivals_visible else None
                retailer.last_season = HerSeason(results, retailer.seat, retailer.manager.seen.contract)
                retailer.gets_results = is_due
                retailer.learn(outcome, rivals)
        self.running = self.season < self.phases.scenario.seasons
        if self.datacollector:
            self.datacollector.collect(self)

    # What can be read of it.

    @property
    def setup(self) -> Phases:
        """An older name of `phases`."""
        return self.phases

    @property
    def matching(self) -> Any:
        """The market that each subject of each seat is in, (n, size), or None without rematching."""
        return self.meetings.markets

    @property
    def carried(self) -> list[RuleState]:
        """What each of the market's rules carries into the next season."""
        return self._chance.carried

    @property
    def contract(self) -> Contract | None:
        """The terms in force; None without a supplier, or while he makes no offer."""
        return self.supplier.contract if self.supplier else None

    def decision(self, name: str, retailer: Retailer) -> Array:
        """A further decision of this season, for each subject in a retailer's seat, (size,).

        :param name: that of a rule's `Ask`. Where stock is carried, "level" is what she has ordered up to.
        :param retailer: one of `retailers`. For a decision of the supplier's, it is that in her market.
        """
        seen = retailer.manager.seen
        if name == LEVEL:
            return retailer.order + seen.on_hand + seen.on_order
        if name in seen.decisions:
            return seen.decisions[name]
        return np.asarray(self.in_her_market(retailer, self.state.decisions[name]))

    @property
    def wholesale_price(self) -> Quantities:
        """This season's price in each market; NaN without an offer."""
        return self.contract.wholesale_price if self.contract else np.nan

    @property
    def supplier_profit(self) -> Quantities:
        return self.supplier.profit if self.supplier else 0.0

    def in_her_market(self, retailer: Retailer, by_market: Quantities) -> Quantities:
        """For each subject in a retailer's seat, the value of the market that she is in."""
        if self.matching is None or not isinstance(by_market, np.ndarray):
            return by_market
        return by_market[self.matching[retailer.seat]]

    def market_number(self, retailer: Retailer) -> Any:
        """For each subject in a retailer's seat, her market within the cohort, from 1."""
        return self.matching[retailer.seat] % self.phases.scenario.market.cohort + 1

    # Making and unmaking it.

    def _retailer(self, seat: int, name: str, table: RetailerTable) -> Retailer:
        """The retailer in a seat. Her manager and her system each get their own view and random stream."""
        conventions, solver = self.phases.scenario.market, self.phase.orders_only.solver_for(seat)

        def orderer(policy: Policy, purpose: Purpose, noise: tuple[Noise, ...] = ()) -> Orderer:
            seen = Observation(self.market, seat, self.size, self._stream(purpose, seat), solver)
            seen.censored = conventions.feedback == "sales"
            seen.shows_forgone = conventions.feedback == "forgone"
            seen.feedback_every = conventions.feedback_every
            seen.carries_stock = self.stages.carries_stock
            seen.responder = asked_response
            seen.laboratory = self._laboratories
            seen.sees_rivals = bool(conventions.rivals_visible)
            seen.only_neighbours = conventions.rivals_visible == "neighbours"
            return Orderer(policy, seen, f"policy {policy.label!r} of retailer {name!r}", noise)

        policy, noise, system_policy, adherence = drawn_parts(table, self._ranks[seat])
        manager = orderer(policy, Purpose.MANAGER, noise)
        system = orderer(system_policy, Purpose.SYSTEM) if system_policy else None
        automate_at = conventions.next_orders(table.system_start)
        return self.retailer_class(self, name, manager, system, automate_at, adherence)

    def __getstate__(self) -> tuple[dict[str, Any], int]:
        """Mesa 3.3 counts a model's agents outside the model, so a copy must be told the next number."""
        counters = getattr(mesa.Agent, "_ids", {})
        if self not in counters:
            return self.__dict__, 0
        next_id = next(counters[self])
        counters[self] = count(next_id)
        return self.__dict__, next_id

    def __setstate__(self, state: tuple[dict[str, Any], int]) -> None:
        attributes, next_id = state
        self.__dict__.update(attributes)
        if next_id:
            mesa.Agent._ids[self] = count(next_id)

    def discard(self) -> None:
        """Frees the model's arrays now. It cannot be used afterwards.

        A model and its agents refer to each other, and Mesa 3.3 keeps every model that ever had an agent.
        """
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        for agent in self.agents:
            vars(agent).clear()
        self.__dict__ = {}
