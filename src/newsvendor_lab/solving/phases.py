"""A scenario's phases: the stretches of seasons, between changes and automations, that each have one game."""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from .. import hooks
from ..agents.optimal_orders import OptimalOrders
from ..agents.suppliers.noise import price_lottery
from ..environments.contracts import Contract
from ..environments.rules.base import Rule
from ..errors import InputError, PolicyError
from ..scenarios.compatibility import (
    BY_SEASON,
    FORECAST,
    FORECAST_UNDER_RULES,
    SOLVE,
    THEORY,
    Figures,
    require,
    withheld,
)
from ..scenarios.scenario import Scenario
from ..theory.equilibria.game import Game
from ..theory.equilibria.profiles import Decision
from ..theory.players import Player
from ..theory.sampled.rules import Rules
from ..theory.supplier.stackelberg import Offer
from .equilibrium import Equilibrium
from .foresight import check_stated_answers, game_in_his_mind, game_of
from .noisy_price import NoisyEquilibrium
from .own_parts import check_own_parts
from .unforeseen import Unforeseen

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Phase:
    """The seasons from `start` to `end`, between changes and automations. Its `scenario` has no changes.

    Whatever is solved for it is kept, so a run, its measures and its report solve each game once.
    """

    scenario: Scenario
    start: int
    end: int
    _found: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, name: Hashable, compute: Callable[[], T]) -> T:
        """Something that follows from this phase alone. It is computed when first asked for, and kept."""
        if name not in self._found:
            self._found[name] = compute()
        return self._found[name]

    @cached_property
    def game(self) -> Game:
        scenario, table = self.scenario, self.scenario.market
        if not table.rules:
            return game_of(scenario, self.start)
        seasons = range(self.start, self.end + 1)
        averaged = range(max(self.start, scenario.burn_in + 1), seasons.stop) or seasons
        has_supplier = scenario.supplier is not None
        rules = Rules(table.rules, scenario.build_market(), averaged, has_supplier, table.standing_orders)
        return game_of(scenario, self.start, rules)

    @cached_property
    def rational_game(self) -> Game:
        """The game of retailers who are all rational, and who foresee any rules."""
        players = (Player(),) * len(self.game.market)
        return self.game if self.game.players == players else replace(self.game, players=players)

    def _under(self, rules: Sequence[Rule]) -> "Phase":
        """The same seasons under only some of the market's rules."""
        if len(rules) == len(self.scenario.market.rules):
            return self
        name = f"under {[rule in rules for rule in self.scenario.market.rules]}"
        values = {"market.rules": list(rules) or None}
        return self.once(name, lambda: Phase(self.scenario.with_values(values), self.start, self.end))

    @property
    def without_rules(self) -> "Phase":
        return self._under([])

    @cached_property
    def unforeseeing(self) -> "Phase":
        """The phase as an optimiser sees it who does not foresee the rules.

        It keeps only the rules that nobody can ignore: those that ask for a decision or carry stock.
        """
        return self._under(self.scenario.always_foreseen)

    @cached_property
    def orders_only(self) -> "Phase":
        """The phase as a policy sees it that decides nothing but one season's order.

        It lacks the rules that ask for a decision or carry stock.
        """
        beyond = self.scenario.always_foreseen
        return self._under([rule for rule in self.scenario.market.rules if rule not in beyond])

    @cached_property
    def _rules_are_ignored(self) -> bool:
        """Whether there are rules, and no firm foresees them or meets them in a simulation of his own."""
        scenario = self.scenario
        if scenario.supplier and scenario.supplier.policy.is_empirical:
            return False
        firms = [*scenario.seats, *[None] * bool(scenario.supplier)]
        return bool(scenario.market.rules) and not any(map(scenario.foresees_rules, firms))

    @cached_property
    def _empirical_offer(self) -> Offer | None:
        supplier = self.scenario.supplier
        if supplier is None or not supplier.policy.is_empirical:
            return None
        return hooks.empirical_offer(self.scenario, self.start)

    @cached_property
    def _intended(self) -> Equilibrium:
        """The solution, at the terms that any supplier means to offer. Building it solves the game."""
        if self._rules_are_ignored:
            return Unforeseen(self.scenario, self.game, self.unforeseeing._intended).refined()
        return Equilibrium(self.scenario, self.start, self.game, self._empirical_offer).refined()

    def _equilibrium_without_rules(self) -> Equilibrium:
        return self.without_rules.equilibrium

    @cached_property
    def equilibrium(self) -> Equilibrium:
        """The solution that `solve` gives. May raise NoEquilibriumError."""
        offer, solved = self.intended_offer, self._intended
        if offer and offer.lottery:
            solved = NoisyEquilibrium(solved, offer)
        solved.find_without_rules = self._equilibrium_without_rules
        return solved

    @cached_property
    def intended_offer(self) -> Offer | None:
        """The terms that he means to offer in every season, with the prices that any noise makes of them."""
        if self._rules_are_ignored:
            return self.unforeseeing.intended_offer
        supplier, contract = self.scenario.supplier, self.scenario.build_contract()
        if supplier is None or contract is None:
            return None
        if supplier.policy.anticipates:
            offer = self._empirical_offer or self._intended.offer
        else:  # his terms need no solution, which the retailers may lack
            offer = supplier.policy.offer(game_in_his_mind(self.scenario, self.start, self.game), contract)
        if supplier.noise is None or offer is None or offer.contract is None:
            return offer
        lottery = price_lottery(supplier.noise, supplier.policy, offer.contract, self._intended.imagined)
        return replace(offer, lottery=lottery)

    @property
    def offer(self) -> Offer | None:
        """The supplier's standing offer. None without a supplier, or if his price varies between seasons."""
        offer = self.intended_offer
        return None if offer and offer.lottery else offer

    def _play(self, contract: Contract | None) -> list[Decision | None]:
        """The retailers' decisions under a contract.

        Under the standing terms they are those of the solution, so that simulation and theory agree exactly.
        """
        if contract is None:
            is_standing = self.scenario.supplier is None
        else:
            is_standing = self.offer is not None and contract == self.offer.contract
        return self._intended.decisions if is_standing else self.game.play(contract)

    @cached_property
    def _foreseeing_solver(self) -> OptimalOrders:
        return OptimalOrders(self.game, self._play)

    @cached_property
    def solver(self) -> OptimalOrders:
        """What gives simulated optimisers their orders, unless they foresee the market's rules."""
        rules, plain = self.game.rules, self.unforeseeing
        if rules is None or plain is self:
            return self._foreseeing_solver
        if self._rules_are_ignored:
            return plain.solver
        # One who ignores the rules may still respond to the real order of a rival who foresees them.
        is_known = [known and not rules.set_prices for known in self.game.foreseeable]
        players = [
            hers if is_known[seat] or not self.scenario.foresees_rules(table) else None
            for seat, (hers, table) in enumerate(zip(plain.game.players, self.scenario.seats, strict=True))
        ]
        return OptimalOrders(
            replace(plain.game, players=tuple(players)), None if rules.set_prices else self._play
        )

    def solver_for(self, seat: int) -> OptimalOrders:
        """What gives the retailer in a seat her orders when she optimises."""
        foresees = self.scenario.market.rules and self.scenario.foresees_rules(self.scenario.seats[seat])
        return self._foreseeing_solver if foresees else self.solver


def _orders_differ(phase: Phase) -> bool:
    orders = phase.equilibrium.orders
    return not np.allclose(orders, orders[0], rtol=1e-6, equal_nan=True)


def _of_rules(has: Callable[[Rules, Phase], object]) -> Callable[[Phase], object]:
    return lambda phase: phase.game.rules and has(phase.game.rules, phase)


def _demand_follows_stock(phase: Phase) -> bool:
    return phase.game.market.allocation.follows_stock and not phase.game.market.allocation.has_formula


#: How to tell the circumstances of `scenarios/compatibility.py` that only a phase's solution or rules show.
_CIRCUMSTANCES: dict[object, Callable[[Phase], object]] = {
    "no offer": lambda phase: phase.offer and phase.offer.contract is None,
    "uneven mixing": lambda phase: phase.scenario.market.mixes_seats and _orders_differ(phase),
    "demand follows stock": _demand_follows_stock,
    "informed decision": _of_rules(lambda rules, _: rules.inform_decisions),
    "signal": _of_rules(lambda rules, _: rules.give_signals or rules.vary_prices),
    "memory": _of_rules(lambda rules, _: not rules.are_steady and rules.start_up is None),
    "long memory": _of_rules(lambda rules, _: rules.are_cut_short),
    "memory across phases": _of_rules(lambda rules, phase: phase.start > 1 and rules.link_seasons),
    "start-up": _of_rules(lambda rules, phase: phase.scenario.burn_in < (rules.start_up or 0)),
}


class Circumstances:
    """The circumstances of some phases, for the table's `also`. Each is worked out only when asked for."""

    def __init__(self, phases: Iterable[Phase]) -> None:
        self._phases = list(phases)

    def __contains__(self, name: object) -> bool:
        return name in _CIRCUMSTANCES and any(map(_CIRCUMSTANCES[name], self._phases))


_in_use: "WeakValueDictionary[int, Phases]" = WeakValueDictionary()


class Phases(list[Phase]):
    """All the phases of a `scenario`, in order."""

    def __init__(self, scenario: Scenario) -> None:
        #: `of` finds these phases again by this object's identity. It is a copy, so that solving the user's
        #: own scenario again always starts afresh.
        self.scenario = scenario = scenario.model_copy()
        require(SOLVE, scenario)
        stretches = dict(scenario.stretches())
        for stretch in stretches.values():
            check_own_parts(stretch, stretch.build_market())
            check_stated_answers(stretch)
        _in_use[id(scenario)] = self
        # A switch takes effect at the next season in which orders are placed.
        switches = {scenario.market.next_orders(retailer.system_start) for retailer in scenario.seats}
        starts = sorted(start for start in switches | stretches.keys() if start <= scenario.seasons)
        stretch = scenario
        for start, following in pairwise([*starts, scenario.seasons + 1]):
            stretch = stretches.get(start, stretch)
            self.append(Phase(stretch, start, following - 1))
        if not scenario.market.rivals_visible or any(map(scenario.foresees_rules, scenario.seats)):
            for seat in self.forecasters():
                require(FORECAST, scenario)
                if scenario.foresees_rules(scenario.seats[seat]):
                    require(FORECAST_UNDER_RULES, scenario)

    @classmethod
    def of(cls, scenario: Scenario) -> "Phases":
        """The phases whose `scenario` this is, with all that they have solved; or else new ones."""
        known = _in_use.get(id(scenario))
        return known if known is not None and known.scenario is scenario else cls(scenario)

    def at(self, season: int) -> Phase:
        return self[bisect_right(self, season, key=attrgetter("start")) - 1]

    def averaged(self) -> list[tuple[float, Phase]]:
        """The phases that reach beyond the burn-in, each with its share of the seasons that are averaged."""
        first, last = self.scenario.burn_in + 1, self.scenario.seasons
        edges = [max(phase.start, first) for phase in self] + [last + 1]
        shares = np.diff(edges) / (last + 1 - first)
        return [(share, phase) for share, phase in zip(shares.tolist(), self, strict=True) if share > 0]

    @cached_property
    def failure_of_rules(self) -> str | None:
        """The note that a user's rule fails on the orders that theory tries, though it may serve a run."""
        try:
            for _, phase in self.averaged() if self.scenario.market.rules else ():
                _ = phase.equilibrium.outcomes, phase.equilibrium.game_notes
        except PolicyError as error:
            return f"Theory gives no sales or profits, because it could not play the market's rules: {error}."
        return None

    @property
    def circumstances(self) -> Circumstances:
        """Those of the seasons that are averaged."""
        return Circumstances(phase for _, phase in self.averaged())

    @cached_property
    def withheld(self) -> list[str]:
        """The reasons, if any, why a run cannot be set against its theory."""
        if self.failure_of_rules:
            return [self.failure_of_rules]
        return withheld(THEORY, self.scenario, self.circumstances)

    @cached_property
    def withheld_by_season(self) -> list[str]:
        """The reasons, if any, why single seasons of a run cannot be set against theory."""
        return self.withheld or withheld(BY_SEASON, self.scenario, self.circumstances)

    def require_theory(self, purpose: str, *further: Figures) -> None:
        """Refuses a `purpose` that rests on theory, if a run would withhold that or any `further` figures."""
        if self.failure_of_rules:
            raise InputError(f"market.rules cannot be used in {purpose}. {self.failure_of_rules}")
        for figures in (THEORY, *further):
            require(replace(figures, words=purpose), self.scenario, self.circumstances)

    def forecasters(self) -> list[int]:
        """The seats of those who must predict a rival, since theory does not foresee his order.

        A policy that needs to see its rivals predicts them even where theory does foresee them.
        """
        seats = []
        for seat, table in enumerate(self.scenario.seats):
            policies = [one for one in table.policies_with_held if one.predicts_rivals]
            watches = len(self.scenario.seats) > 1 and any("rivals" in one.needs for one in policies)
            foreseen = (phase.solver_for(seat).can_foresee_rivals(seat) for phase in self)
            if watches or (policies and not all(foreseen)):
                seats.append(seat)
        return seats
