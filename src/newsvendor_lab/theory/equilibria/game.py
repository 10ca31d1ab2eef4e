"""The retailers' game at given terms, for any mix of reasoning.

Retailers who do not look at what the others really order are solved first, each in the game that she
imagines. The aware retailers then play an equilibrium among themselves, against those orders.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import cast

import numpy as np

from ...environments.accounts import Outcome, Prices
from ...environments.arrays import Array
from ...environments.asks import Ask
from ...environments.contracts import Contract
from ...environments.market import Market
from ...errors import NoEquilibriumError
from ..expectations.effective_demand import EffectiveDemand
from ..numerics.resolution import COARSE, WORKING, Resolution
from ..players import UNBIASED, Foreseen, Player
from ..responses.decision_problem import DecisionProblem
from ..responses.logit import MixedStrategy
from ..responses.rare_seasons import effective_demand_for
from ..sampled.played import Played
from ..sampled.played_problem import PlayedProblem
from ..sampled.rules import Rules
from ..shortcuts.loss_aversion import problem_class
from . import nash
from .answers import Responder, distance, equilibrium_plan
from .fixed_points import Group
from .profiles import Decision, Profile, combine
from .quantal_response import quantal_equilibrium
from .reasoning import Imagined, imagined_by

_MOST_CACHED_DEMANDS = 24
_MOST_CACHED_PLAYS = 6
_MOST_REVISIONS = 8
_CACHES = ("_effective_demands", "_plays", "coarse", "unforeseeing")


def _other_equilibria(
    groups: Callable[[], list[Group]], orders: Array, declined: list[int], may_decline: bool
) -> list[Array]:
    return nash.other_equilibria(groups(), orders, declined, may_decline)


@dataclass(frozen=True, eq=False)
class Game:
    """A market and its retailers. Methods take the `contract` in force, or None without a supplier.

    `largest` breaks ties toward the larger order. `resolution` says how finely expectations are taken. Under
    market `rules`, they are taken by playing a sample of seasons.
    """

    market: Market
    players: tuple[Foreseen | None, ...]
    largest: bool = False
    resolution: Resolution = WORKING
    rules: Rules | None = None
    #: How expectations have been taken so far: "sample", "quadrature", "cut sums" or "sums".
    methods: set[str] = field(default_factory=set, init=False)

    def __getstate__(self) -> dict[str, object]:
        """A copy leaves the caches behind, whose keys are ids."""
        return {name: value for name, value in vars(self).items() if name not in _CACHES}

    @cached_property
    def _effective_demands(self) -> dict[object, tuple[object, EffectiveDemand]]:
        return {}

    @cached_property
    def coarse(self) -> "Game":
        """The same game at the coarse resolution."""
        return replace(self, resolution=COARSE)

    @cached_property
    def unforeseeing(self) -> "Game":
        """The game in the mind of those who ignore what rules they can. It shares its record of `methods`."""
        if self.rules is None or self.rules.always_foreseen is self.rules:
            return self
        plain = replace(self, rules=self.rules.always_foreseen)
        vars(plain)["methods"] = self.methods
        return plain

    @property
    def asks(self) -> list[Ask]:
        """What the rules ask for besides the orders."""
        return self.rules.asks if self.rules else []

    @property
    def as_decided(self) -> Market:
        """The market, with the limits and the scale of what is chosen: an order, or a level of stock."""
        return self.rules.as_decided if self.rules else self.market

    def as_seen_by(self, *players: Player) -> "Game":
        """This game, or the `unforeseeing` one if all the `players` ignore the rules."""
        return self if any(player.foresees_rules for player in players) else self.unforeseeing

    def problem(
        self,
        seat: int,
        player: Player,
        prices: Prices,
        mixed: Mapping[int, MixedStrategy] | None = None,
    ) -> DecisionProblem:
        """The problem of a retailer in `seat` who thinks as `player` does."""
        if (seen := self.as_seen_by(player)) is not self:
            return seen.problem(seat, player, prices, mixed)
        kind = PlayedProblem if self.rules else problem_class(player.preference, prices, self.market)
        rivals = {other: strategy for other, strategy in (mixed or {}).items() if other != seat}
        shapes_nodes = replace(player, preference=kind.nodes_for(player.preference, prices))
        effective = self._effective_demand(seat, shapes_nodes, prices, rivals)
        coarsen = (
            None if self.resolution.is_coarse else partial(self.coarse.problem, seat, player, prices, rivals)
        )
        return kind(effective, prices, player.preference, self.largest, coarsen)

    def _effective_demand(
        self, seat: int, player: Player, prices: Prices, rivals: Mapping[int, MixedStrategy]
    ) -> EffectiveDemand:
        """The demand that she believes in, given any mixed strategies of `rivals`. It is remembered."""
        is_solo, known = player.reasoning == "solo", self._effective_demands
        rival_ids = tuple((other, id(strategy)) for other, strategy in rivals.items())
        key = (seat, id(player.belief), is_solo, id(player.preference), rival_ids)
        if key not in known:
            if len(known) >= _MOST_CACHED_DEMANDS:
                known.clear()
            effective = (
                Played(self.rules, seat, self.resolution, player.belief, rivals, is_solo)
                if self.rules
                else effective_demand_for(self.market, seat, player, prices, self.resolution, rivals)
            )
            self.methods.add(effective.method)
            # The player and the strategies are kept too, so that their ids are not reused.
            known[key] = (player, rivals), effective
        return known[key][1]

    def problem_in(self, profile: Profile, seat: int, player: Player, prices: Prices) -> DecisionProblem:
        """As `problem`, against the mixed strategies and with the further answers of a `profile`."""
        return self.problem(seat, player, prices, profile.mixed).given(profile.answers)

    def alike(self, kinds: Mapping[int, object]) -> list[list[int]]:
        """Sorts seats into lists whose members are of equal kind and could swap places."""
        groups: list[list[int]] = []
        for seat, kind in kinds.items():
            for group in groups:
                same = kinds[group[0]] == kind and self.market.prices[group[0]] == self.market.prices[seat]
                same = same and self.market.allocation.alike(group[0], seat)
                if same and (self.rules is None or self.rules.alike(group[0], seat)):
                    group.append(seat)
                    break
            else:
                groups.append([seat])
        return groups

    def respond(
        self,
        players: Mapping[int, Player],
        rest: Profile,
        contract: Contract | None,
        committed: bool = False,
    ) -> Profile:
        """The equilibrium among `players`, by seat, while the other seats play as in `rest`.

        If they are `committed`, none of them may decline.
        """
        if (seen := self.as_seen_by(*players.values())) is not self:
            return seen.respond(players, rest, contract, committed)
        if any(ask.of == "retailers" for ask in self.asks):
            return self._orders_and_answers(players, rest, contract, committed)
        return self._orders(players, rest, contract, committed)

    def _orders(
        self, players: Mapping[int, Player], rest: Profile, contract: Contract | None, committed: bool
    ) -> Profile:
        """As `respond`, where everybody's further answers are as in `rest`."""
        prices = self.market.faced(contract)
        may_decline = contract is not None and not committed
        if any(player.temperature for player in players.values()):
            orders, mixed, declined = quantal_equilibrium(
                [(seats, players[seats[0]].temperature) for seats in self._alike_in(players, rest)],
                lambda seat, mixed: self.problem_in(
                    replace(rest, mixed=mixed), seat, players[seat], prices[seat]
                ),
                rest.orders,
                rest.mixed,
                may_decline,
            )
            return Profile(orders, mixed, [*rest.declined, *declined], answers=rest.answers)

        groups = partial(self._groups, dict(players), prices, rest)
        orders, declined = nash.equilibrium(groups(), rest.orders, may_decline)
        # No closure, since solutions are pickled.
        others = partial(_other_equilibria, groups, orders, declined, may_decline)
        return Profile(orders, rest.mixed, [*rest.declined, *declined], others, answers=rest.answers)

    def _alike_in(self, players: Mapping[int, Player], rest: Profile) -> list[list[int]]:
        return self.alike({seat: (player, rest.choice(seat)[-1]) for seat, player in players.items()})

    def _groups(self, players: Mapping[int, Player], prices: Sequence[Prices], rest: Profile) -> list[Group]:
        problem = cache(lambda seat: self.problem_in(rest, seat, players[seat], prices[seat]))
        return [Group(seats, problem) for seats in self._alike_in(players, rest)]

    def responder(
        self, seats: list[int], player: Player, profile: Profile, contract: Contract | None
    ) -> Responder:
        """The joint choice of an order and further answers by the alike retailers in `seats`."""
        problem = self.problem(seats[0], player, self.market.faced(contract)[seats[0]], profile.mixed)
        return Responder(seats, cast(PlayedProblem, problem))  # only rules ask, and they are played

    def _orders_and_answers(
        self, players: Mapping[int, Player], rest: Profile, contract: Contract | None, committed: bool
    ) -> Profile:
        """As `respond`, where the rules ask for further decisions.

        The answers are those of an equilibrium in which all accept and best-respond. At those answers some
        may decline, or draw their orders. The answers are then found again, until they stay the same.
        """
        assert self.rules is not None
        profile, before, active = rest, None, dict(players)
        for _ in range(_MOST_REVISIONS):
            responders = [
                self.responder(seats, players[seats[0]], profile, contract) for seats in self.alike(active)
            ]
            plan, circling = equilibrium_plan(responders, self.rules.plan(profile.orders, profile.answers))
            profile = self._orders(players, replace(rest, answers=plan[1:]), contract, committed)
            active = {seat: player for seat, player in players.items() if seat not in profile.declined}
            is_as_planned = distance(responders, plan, self.rules.plan(profile.orders, plan[1:])) < 20
            has_settled = before is not None and distance(responders, plan, before) < 20
            if len(players) == 1 or not active or is_as_planned or has_settled or circling:
                return replace(profile, circling=circling)
            before = plan
        raise NoEquilibriumError("no pure equilibrium was found: the orders and the further decisions cycle")

    @cached_property
    def sources(self) -> list[list[int]]:
        """For each seat, the rivals whose orders matter to her. Under rules, any rival's may."""
        seats = range(len(self.market))
        if self.rules:
            return [[other for other in seats if other != seat] for seat in seats]
        return [[other for other in seats if self.market.allocation.share(other, seat)] for seat in seats]

    @cached_property
    def optimisers(self) -> list[list[Player]]:
        """For each seat, the optimisers whose orders go into hers."""
        return [retailer.optimisers if retailer else [] for retailer in self.players]

    @property
    def has_logit(self) -> bool:
        return any(player.temperature for players in self.optimisers for player in players)

    def imagined(self, seat: int, player: Player) -> Imagined:
        """The game that a retailer in `seat` has in mind, if she thinks as `player` does."""
        return imagined_by(player, seat, len(self.market), bool(self.as_seen_by(player).sources[seat]))

    def imagine(
        self, seat: int, player: Player, contract: Contract | None, shared: Profile | None = None
    ) -> Profile:
        """What a retailer expects unless she is aware: the solution of the game that she has `imagined`.

        `shared` is what a rival who thinks alike expects, which saves solving it again.
        """
        if (seen := self.as_seen_by(player)) is not self:
            return seen.imagine(seat, player, contract, shared)
        imagined, rest = self.imagined(seat, player), Profile(np.zeros(len(self.market)))
        if imagined.levels is not None:
            rest = self._by_levels(seat, imagined.levels, contract)
        has_peers = len(imagined.players) > 1
        try:
            found = shared or self.respond(imagined.players, rest, contract)
        except NoEquilibriumError:
            if contract is None or not has_peers:
                raise
            return self._all_alike_act_alike(seat, player, contract, [])
        if not (has_peers and found.declined):
            return found
        peers = next(group for group in self.alike(imagined.players) if seat in group)
        declining_peers = sum(peer in found.declined for peer in peers)
        if declining_peers in (0, len(peers)):
            return found
        declined = [other for other in found.declined if other not in peers]
        return self._all_alike_act_alike(seat, player, contract, declined)

    @property
    def level_zero(self) -> Array:
        """The orders of level 0, (n,), which meet each retailer's mean demand."""
        market = self.as_decided
        return market.limits.admit(market.covers * market.orders_for_mean_demand)

    def _by_levels(self, seat: int, levels: list[Player], contract: Contract | None) -> Profile:
        """What the rivals of `seat` do at the last of the `levels`. Each responds to the level below."""
        n, below = len(self.market), Profile(self.level_zero)
        declined: list[int] = []
        for rival in levels:
            declined = []
            orders, answers = below.orders.copy(), np.full((len(self.asks), n), np.nan)
            for seats in self.alike({other: below.choice(other) for other in range(n)}):
                response = self.respond({seats[0]: rival}, below, contract)
                orders[seats] = response.orders[seats[0]]
                if seats[0] in response.declined:
                    declined += [other for other in seats if other != seat]
                if response.answers is not None:
                    answers[:, seats] = response.answers[:, seats[:1]]
            below = Profile(orders, answers=answers)
        return replace(below, declined=declined)

    def _all_alike_act_alike(
        self, seat: int, player: Player, contract: Contract | None, declined: list[int]
    ) -> Profile:
        """What she expects where no equilibrium tells her whether to accept: that her peers do as she does.

        All but the `declined` accept. She declines if the offer is then not worth her reservation.
        """
        n = len(self.market)
        staying = {other: player for other in range(n) if other not in declined}
        found = self.respond(staying, Profile(np.zeros(n), declined=declined), contract, committed=True)
        problem = self.problem_in(found, seat, player, self.market.faced(contract)[seat])
        if (problem.would_accept if player.temperature else problem.accepts)(found.orders):
            return replace(found, shared=False)
        rivals = {other: strategy for other, strategy in found.mixed.items() if other != seat}
        without_her = problem.with_own(found.orders, [0.0])[0]
        return Profile(without_her, rivals, [*declined, seat], found.others, answers=found.answers)

    @cached_property
    def aware(self) -> dict[int, Player]:
        """By seat, the retailers who respond to what their rivals really order."""
        players = {seat: retailer.optimiser for seat, retailer in enumerate(self.players) if retailer}
        return {seat: player for seat, player in players.items() if player and player.reasoning == "aware"}

    @cached_property
    def foreseeable(self) -> tuple[bool, ...]:
        """Whether theory knows each seat's order. It does not for one who reacts to an unknown order."""
        known = [retailer is not None for retailer in self.players]
        for seat, (retailer, players) in enumerate(zip(self.players, self.optimisers, strict=True)):
            if retailer and not retailer.optimiser:  # a blend needs the orders that go into it beforehand
                is_aware = any(player.reasoning == "aware" for player in players)
                reacts = is_aware and self.as_seen_by(*players).sources[seat]
                randomises = any(player.temperature for player in players)
                known[seat] = not reacts and not randomises
            ignores_rules = not all(player.foresees_rules for player in players)
            if self.rules and ignores_rules and self.rules.set_prices:  # she follows each season's prices
                known[seat] = False
        unknown = [seat for seat, is_known in enumerate(known) if not is_known]
        while unknown:
            source = unknown.pop()
            for seat, player in self.aware.items():
                if known[seat] and source in self.as_seen_by(player).sources[seat]:
                    known[seat] = False
                    unknown.append(seat)
        return tuple(known)

    @cached_property
    def _plays(self) -> deque[tuple[Contract | None, list[Decision | None]]]:
        return deque(maxlen=_MOST_CACHED_PLAYS)

    def play(self, contract: Contract | None = None) -> list[Decision | None]:
        """Each retailer's decision, or None where it cannot be foreseen. The last few are remembered."""
        decisions = next((known for terms, known in self._plays if terms == contract), None)
        if decisions is None:
            decisions = self._play(contract)
            self._plays.appendleft((contract, decisions))
        return list(decisions)

    def _admit(self, order: Array) -> Array:
        """The nearest allowed order. Limits bind each order, and not a level to order up to."""
        return order if self.rules and self.rules.carry_stock else self.market.limits.admit(order)

    def _decide(self, seat: int, retailer: Foreseen, reason: Callable[[int, Player], Decision]) -> Decision:
        """The decision of a retailer who is not aware. `reason` gives that of each optimiser behind it."""
        if retailer.optimiser:
            return reason(seat, retailer.optimiser)
        n, parts = len(self.market), list[Decision]()

        def placed_by(player: Player) -> float:
            parts.append(reason(seat, player))
            return np.nan if parts[-1].declined else parts[-1].order

        order, stated = float(retailer.order(placed_by, self._admit)), dict(retailer.answers)
        profile = Profile(np.zeros(n), declined=[seat]) if np.isnan(order) else Profile(np.full(n, order))
        if stated and self.asks:
            answers = np.array([[stated.get(ask.name, np.nan)] * n for ask in self.asks])
            profile = replace(profile, answers=answers)
        return Decision(seat, None, profile, tuple(parts))

    def _play(self, contract: Contract | None) -> list[Decision | None]:
        solved: list[tuple[object, Profile]] = []

        def reason(seat: int, player: Player) -> Decision:
            """Retailers who imagine the same game share its solution."""
            imagined = (list(self.imagined(seat, player).players), player)
            before = next((profile for game, profile in solved if game == imagined), None)
            expects = self.imagine(seat, player, contract, before)
            if before is None and expects.shared and not expects.declined:
                solved.append((imagined, expects))
            return Decision(seat, player, expects)

        decisions: list[Decision | None] = [None] * len(self.market)
        for seat, retailer in enumerate(self.players):
            if retailer is not None and self.foreseeable[seat] and seat not in self.aware:
                decisions[seat] = self._decide(seat, retailer, reason)
        aware = {seat: player for seat, player in self.aware.items() if self.foreseeable[seat]}
        if aware:
            actual = self.respond(aware, combine(decisions), contract)
            for seat, player in aware.items():
                decisions[seat] = Decision(seat, player, actual)
        return decisions

    def expected(self, seat: int, player: Player, profile: Profile, contract: Contract | None) -> Outcome:
        """Her expected outcome of `profile`, as `player` believes it. Its fields have no axes."""
        prices = self.market.faced(contract)[seat]
        problem = self.problem_in(profile, seat, replace(player, preference=None), prices)

        def fields(orders: Array) -> Array:
            return problem.outcome(orders).rows()

        strategy = profile.mixed.get(seat)
        outcome = problem.outcome(profile.orders[None])
        if strategy is None:
            return outcome.remade(outcome.rows()[:, 0])
        by_order = problem.along(fields, profile.orders, strategy.grid)  # (fields, orders)
        return outcome.remade(by_order @ strategy.probabilities)

    def expected_by_seat(
        self, seats: Iterable[int], player: Player, profile: Profile, contract: Contract | None
    ) -> dict[int, Outcome]:
        """As `expected`, for each of the `seats`. Alike retailers who decide alike share one outcome."""
        found: dict[int, Outcome] = {}
        for alike in self.alike({seat: profile.choice(seat) for seat in seats}):
            found |= dict.fromkeys(alike, self.expected(alike[0], player, profile, contract))
        return dict(sorted(found.items()))

    def outcomes(
        self, decisions: Sequence[Decision | None], contract: Contract | None
    ) -> list[Outcome | None]:
        """What each retailer can really expect, or None where that hangs on an unknown order."""
        seats = range(len(decisions))
        known = [seat for seat in seats if all(decisions[one] for one in (seat, *self.sources[seat]))]
        found = self.expected_by_seat(known, UNBIASED, combine(decisions), contract)
        return [found.get(seat) for seat in seats]

    def believed_problem(self, decision: Decision, contract: Contract | None) -> DecisionProblem:
        """The problem that an optimising retailer believes she has solved."""
        assert decision.player is not None
        prices = self.market.faced(contract)[decision.seat]
        return self.problem_in(decision.expects, decision.seat, decision.player, prices)

    def gain(self, decision: Decision, contract: Contract | None) -> float:
        """The most utility that an optimising retailer believes she could gain by deciding otherwise."""
        assert decision.player is not None
        expects, problem = decision.expects, self.believed_problem(decision, contract)
        gain = problem.gain(expects.orders, contract is not None, decision.declined)
        if self.rules and expects.answers is not None and not decision.declined:
            responder = self.responder([decision.seat], decision.player, expects, contract)
            gain = max(gain, responder.gain(self.rules.plan(expects.orders, expects.answers)))
        return gain

    def mean_orders(self, decisions: Sequence[Decision | None]) -> Array:
        """What each retailer orders on average, (n,), or NaN. Under a level, that depends on her rivals."""
        orders = np.array([decision.order if decision else np.nan for decision in decisions])
        if not (self.rules and self.rules.carry_stock):
            return orders
        if not all(decisions):
            return np.full(len(orders), np.nan)
        profile = combine(decisions)
        played = Played(self.rules, 0, self.resolution, None, profile.mixed)
        return played.mean_orders(self.rules.plan(profile.orders, profile.answers))

    def further_decisions(self, decisions: Sequence[Decision | None]) -> dict[str, Array]:
        """What the retailers decide besides their orders, by name, each (n,); NaN if it is unknown."""
        if self.rules is None:
            return {}
        profile = combine(decisions)
        plan = self.rules.plan(profile.orders, profile.answers)
        return self.rules.named(np.where([decision is None for decision in decisions], np.nan, plan))
