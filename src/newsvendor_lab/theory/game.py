"""The retailers' game at given terms, for any mix of reasoning."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from ..environments.accounts import Outcome, Prices
from ..environments.arrays import Array
from ..environments.contracts import Contract
from ..environments.market import Market
from . import nash
from .believed_demand import believed_effective_demand
from .decision_problem import DecisionProblem
from .effective_demand import EffectiveDemand
from .fixed_points import Group
from .players import Blend, DecisionMaker, Foreseen, Player, makers_of
from .quantal_response import MixedStrategy, along, quantal_equilibrium

UNBIASED = DecisionMaker(reasoning="aware")


@dataclass(frozen=True)
class Profile:
    """Everybody's orders, (n,). For a seat in `mixed`, the entry is the mean of her strategy."""

    orders: Array
    mixed: Mapping[int, MixedStrategy] = field(default_factory=dict)
    declined: Sequence[int] = ()
    #: Searches for other equilibria of the game that this profile solves.
    others: Callable[[], list[Array]] = list


@dataclass(frozen=True)
class Decision:
    """One retailer's choice, with the profile that she expects. A fixed or blended order has no `maker`."""

    seat: int
    maker: DecisionMaker | None
    expects: Profile
    parts: tuple["Decision", ...] = ()  # of a blend

    @property
    def reasoned(self) -> list["Decision"]:
        """The optimising decisions that lie behind this one."""
        return [self] if self.maker else [inner for part in self.parts for inner in part.reasoned]

    @property
    def order(self) -> float:
        return float(self.expects.orders[self.seat])

    @property
    def strategy(self) -> MixedStrategy | None:
        return self.expects.mixed.get(self.seat)

    @property
    def declined(self) -> bool:
        return self.seat in self.expects.declined


@dataclass(frozen=True, eq=False)
class Game:
    """A market and its retailers. Methods take the `contract` in force, or None without a supplier.

    `largest` breaks ties toward the larger order. `rule` selects the integration rule.
    """

    market: Market
    players: tuple[Player, ...]
    largest: bool = False
    rule: int = 0
    #: How expectations have been taken so far: "sample", "sums" or "quadrature".
    methods: set[str] = field(default_factory=set, init=False)

    @cached_property
    def _effective_demands(self) -> dict[object, tuple[object, EffectiveDemand]]:
        return {}

    def problem(
        self,
        seat: int,
        maker: DecisionMaker,
        prices: Prices,
        mixed: Mapping[int, MixedStrategy] | None = None,
    ) -> DecisionProblem:
        """The problem of a retailer in `seat` who thinks as `maker` does."""
        solo, linear = maker.reasoning == "solo", maker.preference is None or maker.preference.linear
        rivals = {other: strategy for other, strategy in (mixed or {}).items() if other != seat}
        key = (seat, id(maker.belief), solo, linear, *((other, id(s)) for other, s in rivals.items()))
        if key not in self._effective_demands:
            if len(self._effective_demands) >= 24:
                self._effective_demands.clear()
            made = believed_effective_demand(
                self.market, seat, maker.belief, rule=self.rule, solo=solo, linear=linear, mixed=rivals
            )
            self.methods.add("sample" if made.sampled else "sums" if made.summed else "quadrature")
            self._effective_demands[key] = (maker, rivals), made  # kept, so that their ids are not reused
        return DecisionProblem(self._effective_demands[key][1], prices, maker.preference, self.largest)

    def alike(self, kinds: Mapping[int, object]) -> list[list[int]]:
        """Sorts seats into lists whose members are of equal kind and could swap places."""
        groups: list[list[int]] = []
        for seat, kind in kinds.items():
            for group in groups:
                same = kinds[group[0]] == kind and self.market.prices[group[0]] == self.market.prices[seat]
                if same and self.market.allocation.alike(group[0], seat):
                    group.append(seat)
                    break
            else:
                groups.append([seat])
        return groups

    def respond(
        self,
        makers: Mapping[int, DecisionMaker],
        rest: Profile,
        contract: Contract | None,
        committed: bool = False,
    ) -> Profile:
        """The equilibrium among `makers`, by seat, while the other seats play as in `rest`.

        If they are `committed`, none of them may decline.
        """
        prices, may_decline = self.market.faced(contract), contract is not None and not committed
        alike = self.alike(makers)
        if any(maker.temperature for maker in makers.values()):
            orders, mixed, declined = quantal_equilibrium(
                [(seats, makers[seats[0]].temperature) for seats in alike],
                lambda seat, mixed: self.problem(seat, makers[seat], prices[seat], mixed),
                rest.orders,
                rest.mixed,
                may_decline,
            )
            return Profile(orders, mixed, [*rest.declined, *declined])

        def groups() -> list[Group]:
            problem = cache(lambda seat: self.problem(seat, makers[seat], prices[seat], rest.mixed))
            return [Group(seats, problem) for seats in alike]

        orders, out = nash.equilibrium(groups(), rest.orders, may_decline)
        return Profile(
            orders, rest.mixed, [*rest.declined, *out], lambda: nash.other_equilibria(groups(), orders, out)
        )

    @cached_property
    def sources(self) -> list[list[int]]:
        """For each seat, the rivals whose orders change her demand."""
        seats = range(len(self.market))
        return [[other for other in seats if self.market.allocation.share(other, seat)] for seat in seats]

    def imagine(
        self, seat: int, maker: DecisionMaker, contract: Contract | None, shared: Profile | None = None
    ) -> Profile:
        """What a naive or solo retailer expects: the game in which everybody thinks as she does.

        `shared` is what a rival who thinks alike expects, which saves solving it again.
        """
        n = len(self.market)
        seats = [seat] if maker.reasoning == "solo" or not self.sources[seat] else range(n)
        found = shared or self.respond(dict.fromkeys(seats, maker), Profile(np.zeros(n)), contract)
        if not found.declined:
            return found
        twins = set(next(group for group in self.alike(dict.fromkeys(seats)) if seat in group))
        if not 0 < len(twins & set(found.declined)) < len(twins):
            return found
        # Only some of her likes could accept, and nothing tells her which. She expects all to do as she does.
        out = [other for other in found.declined if other not in twins]
        staying = {other: maker for other in seats if other not in out}
        found = self.respond(staying, Profile(np.zeros(n), declined=out), contract, committed=True)
        problem = self.problem(seat, maker, self.market.faced(contract)[seat])
        if nash.accepts(problem, found.orders):
            return found
        return Profile(problem.with_own(found.orders, [0.0])[0], declined=[*out, seat])

    @cached_property
    def foreseeable(self) -> tuple[bool, ...]:
        """Whether theory knows each seat's order. It does not for one who reacts to an unknown order."""
        known = [player is not None for player in self.players]
        for seat, player in enumerate(self.players):
            if isinstance(player, Blend):
                reacts = any(m.reasoning == "aware" for m in makers_of(player)) and self.sources[seat]
                known[seat] = not reacts and not any(m.temperature for m in makers_of(player))
        aware = [
            s for s, p in enumerate(self.players) if isinstance(p, DecisionMaker) and p.reasoning == "aware"
        ]
        while lost := [
            seat for seat in aware if known[seat] and not all(known[o] for o in self.sources[seat])
        ]:
            for seat in lost:
                known[seat] = False
        return tuple(known)

    def play(self, contract: Contract | None = None) -> list[Decision | None]:
        """Each retailer's decision, or None where it cannot be foreseen."""
        n = len(self.market)
        imagined: list[tuple[DecisionMaker, Profile]] = []

        def decide(seat: int, player: Foreseen) -> Decision:
            if isinstance(player, Blend):
                own, system = decide(seat, player.manager), decide(seat, player.system)
                order = np.full(n, player.adherence * system.order + (1 - player.adherence) * own.order)
                out = own.declined and system.declined
                profile = Profile(self.market.limits.admit(order) * (not out), declined=[seat] * out)
                return Decision(seat, None, profile, (own, system))
            if not isinstance(player, DecisionMaker):
                return Decision(seat, None, Profile(self.market.limits.admit(np.full(n, float(player)))))
            shared = player.reasoning == "naive" and bool(self.sources[seat])
            before = next((profile for maker, profile in imagined if shared and maker == player), None)
            expects = self.imagine(seat, player, contract, before)
            if shared and before is None and not expects.declined:
                imagined.append((player, expects))
            return Decision(seat, player, expects)

        known = {s: p for s, p in enumerate(self.players) if p is not None and self.foreseeable[s]}
        aware = {s: p for s, p in known.items() if isinstance(p, DecisionMaker) and p.reasoning == "aware"}
        decisions = [decide(s, known[s]) if s in known and s not in aware else None for s in range(n)]
        if aware:
            actual = self.respond(aware, combine(decisions), contract)
            for seat, maker in aware.items():
                decisions[seat] = Decision(seat, maker, actual)
        return decisions

    def expected(
        self, seat: int, maker: DecisionMaker, profile: Profile, contract: Contract | None
    ) -> Outcome:
        """Her expected outcome of `profile`, as `maker` believes it. Its fields have no axes."""
        problem = self.problem(
            seat, replace(maker, preference=None), self.market.faced(contract)[seat], profile.mixed
        )

        def fields(orders: Array) -> Array:
            return np.array(list(vars(problem.outcome(orders)).values()))

        strategy = profile.mixed.get(seat)
        if strategy is None:
            return Outcome(*fields(profile.orders[None])[:, 0])
        return Outcome(*along(fields, problem, profile.orders, strategy.grid) @ strategy.probabilities)

    def outcomes(
        self, decisions: Sequence[Decision | None], contract: Contract | None
    ) -> list[Outcome | None]:
        """What each retailer can really expect, or None where that hangs on an unknown order."""
        profile, found = combine(decisions), dict[int, Outcome]()
        known = [s for s, mine in enumerate(decisions) if mine and all(decisions[o] for o in self.sources[s])]
        for seats in self.alike({seat: (profile.orders[seat], profile.mixed.get(seat)) for seat in known}):
            found |= dict.fromkeys(seats, self.expected(seats[0], UNBIASED, profile, contract))
        return [found.get(seat) for seat in range(len(decisions))]

    def believed_problem(self, decision: Decision, contract: Contract | None) -> DecisionProblem:
        """The problem that an optimising retailer believes she has solved."""
        assert decision.maker is not None
        prices = self.market.faced(contract)[decision.seat]
        return self.problem(decision.seat, decision.maker, prices, decision.expects.mixed)


def combine(decisions: Sequence[Decision | None]) -> Profile:
    """The profile that is really played. An unknown order is entered as zero."""
    known = [decision for decision in decisions if decision]
    return Profile(
        np.array([decision.order if decision else 0.0 for decision in decisions]),
        {decision.seat: decision.strategy for decision in known if decision.strategy},
        [decision.seat for decision in known if decision.declined],
    )
