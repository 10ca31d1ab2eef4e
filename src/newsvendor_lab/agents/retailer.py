"""The Mesa retailer. Every quantity that she holds has one entry per replication."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import mesa
import numpy as np

from ..environments.accounts import Outcome
from ..environments.arrays import Array, Flags, Quantities
from ..environments.asks import Ask
from ..environments.contracts import Contract
from ..environments.market import Market
from ..errors import InputError, guarded
from .answers import asked, checked
from .biases.noise import Noise
from .forgone import LastSeason
from .observation import Feedback, Observation, Rivals
from .optimal_orders import OptimalOrders
from .policy import Policy
from .trust import AdherenceRule, mismatch_cost


def _varies(values: Quantities) -> bool:
    """Whether there is a value for each replication."""
    return isinstance(values, np.ndarray) and values.ndim > 0


@dataclass
class Orderer:
    """One who proposes a retailer's order: her manager, or her ordering system.

    It holds a `policy`, what that policy has `seen`, and its `noise`. `who` names it in error messages.
    """

    policy: Policy
    seen: Observation
    who: str
    noise: tuple[Noise, ...] = ()
    #: Her views of the seasons whose results are still held back, as they were when she ordered.
    waiting: list[Observation] = field(default_factory=list)

    def decide(self) -> tuple[Array, bool | Flags]:
        """The order, with its noise, and whether the offer is declined."""
        seen, policy, noise = self.seen, self.policy, self.noise
        intended, temperature = None, noise[0].logit_temperature if noise else None
        # If a subclass has redefined `order`, the noise must act on that order, and not take its place.
        if temperature is not None and policy.still_vouches("logit_order", unless=["order"]):
            intended = guarded(self.who, seen.season, lambda s: policy.logit_order(s, temperature), seen)
        if intended is None:
            intended = guarded(self.who, seen.season, policy.order, seen)
        else:  # that noise has acted
            noise = noise[1:]
        order = checked(self.who, seen.season, "order", intended, seen.size)
        for source in noise:
            order = checked(self.who, seen.season, "order", source.perturb(order, seen), seen.size)
        order = seen.market.limits.admit(order)
        if seen.contract is None:
            return order, False
        declined = guarded(self.who, seen.season, policy.declines, seen)
        return np.where(declined, 0.0, order), declined

    def answer(self, ask: Ask, default: float) -> Array:
        """Her answer to what a rule asks, (size,). Noise acts on orders alone."""
        self.seen.temperature = self.noise[0].logit_temperature if self.noise else None
        return asked(self.who, self.policy, ask, self.seen, default)

    def learn(self, feedback: Feedback) -> None:
        seen = self.seen
        seen.feedback, seen.season = feedback, seen.season + 1
        guarded(self.who, seen.season - 1, self.policy.learn, seen)

    def wait(self, order: Array) -> None:
        """Goes on to the next season while this one's results are held back. She knows only her `order`."""
        seen = self.seen
        self.waiting.append(replace(seen, decisions=dict(seen.decisions), reported=(), unreported_orders=()))
        seen.season, seen.unreported_orders = seen.season + 1, (*seen.unreported_orders, order)

    def catch_up(self, report: Sequence[Feedback]) -> None:
        """Learns from each season that was held back in turn, with the terms and signals that it had."""
        for then, feedback in zip(self.waiting, report, strict=True):
            replace(self, seen=then).learn(feedback)
        self.seen.feedback, self.seen.reported, self.seen.unreported_orders = report[-1], tuple(report), ()
        self.waiting = []


class Retailer(mesa.Agent):  # type: ignore[misc]
    """Orders by her policy. From season `automate_at`, a `system` has the weight `adherence`.

    The system watches from the first season, so it has learnt by the time that it takes over.
    `adherence` is a number, an array over replications, or a rule that moves it.

    A subclass may extend `decide` and `learn`; pass it to `NewsvendorModel` as `retailer_class`.
    After `remove()` she stocks nothing, and her customers act as they do when she is sold out.

    >>> class Cautious(nv.Retailer):
    ...     def decide(self):
    ...         super().decide()
    ...         self.order = self.order - 5
    >>> game = {"market": market, "retailers": [{"policy": "rational"}]}
    >>> model = nv.NewsvendorModel(game, retailer_class=Cautious)
    >>> model.step()
    >>> round(float(model.retailers[0].order[0]), 4)  # the optimum is 75
    70.0

    :param model: The Mesa model, which makes its retailers.
    :param name: Her name in the results.
    :param manager: Her own policy, with its noise and what it has seen.
    :param system: The same for her ordering system, if she has one.
    :param automate_at: The first season in which the system has a say.
    :param adherence: The weight on the system's order.
    """

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        manager: Orderer,
        system: Orderer | None = None,
        automate_at: int = 1,
        adherence: Quantities | AdherenceRule = 1.0,
    ) -> None:
        super().__init__(model)
        self.name, self.manager, self.system = name, manager, system
        #: Her position among the retailers of a market, from 0.
        self.seat = manager.seen.seat
        self.automate_at = automate_at
        self.adherence: Quantities
        self.trust: AdherenceRule | None = None
        self._set_adherence(adherence)
        #: Her own order and her system's, while she follows a blend of them.
        self._proposals: tuple[Array, Array] | None = None
        #: The weight that the system's order had in her last order.
        self._weight: Quantities = 0.0
        self.order: Array = np.zeros(manager.seen.size)
        self.declined: bool | Flags = False
        #: Her last season; there is none before the first.
        self.outcome: Outcome = None  # type: ignore[assignment]
        self._orderers = [manager] if system is None else [manager, system]
        for orderer in self._orderers:
            orderer.seen.decisions = manager.seen.decisions
        self._is_extended = type(self).decide is not Retailer.decide
        self.has_left = False
        #: The season that has just been played, which the model sets before she learns.
        self.last_season: LastSeason | None = None
        #: Whether that season's results are shown now, with any earlier ones. The model sets it too.
        self.gets_results = True
        #: The results that are held back, each with the `_proposals` of its season.
        self._held_back: list[tuple[Feedback, tuple[Array, Array] | None]] = []

    def remove(self) -> None:
        self.has_left = True
        super().remove()

    @property
    def policy(self) -> Policy:
        return self.manager.policy

    @property
    def may_ask_forgone(self) -> bool:
        """Whether she is shown, or a policy of hers may ask, what another order would have brought."""
        guides = (policy.guide for orderer in self._orderers for policy in orderer.policy.with_held())
        return self.manager.seen.shows_forgone or any(guide in (None, "payoffs") for guide in guides)

    def _set_adherence(self, adherence: Quantities | AdherenceRule) -> None:
        """Sets a fixed adherence, or a rule for it. A new rule goes on from where an old one left it."""
        if not isinstance(adherence, AdherenceRule):
            self.adherence, self.trust = adherence, None
            return
        if self.trust is None:
            self.adherence = np.full(self.manager.seen.size, adherence.start)
        self.trust = adherence

    def brief(self, contract: Contract | None) -> None:
        """Tells her the terms on which a new order is due."""
        for orderer in self._orderers:
            orderer.seen.contract, orderer.seen.intent = contract, {}
            orderer.seen.recorded.clear()

    def inform(self, market: Market, solver: OptimalOrders, signals: dict[str, Array]) -> None:
        """Tells her of the market as it is this season."""
        for orderer in self._orderers:
            orderer.seen.market, orderer.seen.solver = market, solver
        self.show(signals)

    def expect(self, asks: list[Ask], full_solver: OptimalOrders) -> None:
        """Tells her which further decisions the rules ask for, and gives her the whole game's solver."""
        for orderer in self._orderers:
            orderer.seen.full_solver = full_solver
            orderer.seen.asks = {ask.name: ask for ask in asks if ask.of == "retailers"}

    def check_market(self) -> None:
        """Raises InputError if a policy of hers cannot play in this market."""
        for orderer in self._orderers:
            try:
                for policy in orderer.policy.with_held():
                    policy.check_market(orderer.seen)
            except InputError as error:
                raise InputError(f"{orderer.who}: {error}") from None

    def show(self, signals: dict[str, Array]) -> None:
        """Gives her the signals that she may see by now."""
        for orderer in self._orderers:
            orderer.seen.signals = signals

    def retrain(
        self,
        policy: Policy,
        noise: tuple[Noise, ...],
        system: Policy | None,
        adherence: Quantities | AdherenceRule,
    ) -> None:
        """Gives her policies other parameters. They keep their memory."""
        self.manager.policy, self.manager.noise = policy, noise
        self._set_adherence(adherence)
        if self.system and system:
            self.system.policy = system

    @property
    def recorded(self) -> dict[str, Array]:
        """This season's signals, her adherence if it varies, and what her policies recorded.

        Her system's names start with `system_`.
        """
        seen, by_system = self.manager.seen, self.system.seen.recorded if self.system else {}
        signals = {f"signal_{name}": values for name, values in seen.signals.items()}
        if _varies(self.adherence):
            signals["adherence"] = np.broadcast_to(self._weight, seen.size)
        return signals | seen.recorded | {f"system_{name}": values for name, values in by_system.items()}

    @property
    def _weight_on_system(self) -> Quantities:
        return self.adherence if self.system and self.manager.seen.season >= self.automate_at else 0

    def answer(self, ask: Ask, takes_part: bool) -> None:
        """Sets `seen.decisions`. Her own answer and her system's are blended as their orders are."""
        seen, weight = self.manager.seen, self._weight_on_system
        default = ask.default_of(self.seat)
        if not takes_part:
            answer = np.broadcast_to(0.0 if ask.buys else default, seen.size)
        elif self.system is None or not np.any(weight):
            answer = self.manager.answer(ask, default)
        elif np.all(weight == 1):
            answer = self.system.answer(ask, default)
        else:
            own, recommended = self.manager.answer(ask, default), self.system.answer(ask, default)
            answer = weight * recommended + (1 - weight) * own
        seen.decisions[ask.name] = answer

    def decide(self) -> None:
        """Sets `order` and `declined`. Nobody sees them until all have decided."""
        seen, weight = self.manager.seen, self._weight_on_system
        varies, self._weight = _varies(weight), weight
        if self.system is None or (not varies and weight == 0):
            order, self.declined = self.manager.decide()
        elif not varies and weight == 1:
            order, self.declined = self.system.decide()
        else:
            (own, own_declined), (recommended, declined) = self.manager.decide(), self.system.decide()
            self._proposals = own, recommended
            # She declines if all who have a say do.
            self.declined = (own_declined | (weight == 1)) & (declined | (weight == 0))
            blend = seen.market.limits.admit(weight * recommended + (1 - weight) * own)
            order = np.where(self.declined, 0, blend)
        # A subclass may change the order in place, so it gets a copy. Otherwise the model makes the only one.
        if self._is_extended or order.shape != (seen.size,):
            order = np.full(seen.size, order, dtype=float)
        self.order = order

    def place_order(self) -> None:
        """Calls `decide`. If a subclass has changed that, its order is checked and held to the limits."""
        self.decide()
        if self._is_extended:
            seen = self.manager.seen
            order = checked(f"retailer {self.name!r}", seen.season, "order", self.order, seen.size)
            order = np.where(self.declined, 0, seen.market.limits.admit(order))
            self.order = np.full(seen.size, order, dtype=float)

    def go_without(self) -> None:
        """Orders nothing, because there is no offer or she has left the market."""
        self.order, self.declined = np.zeros(self.manager.seen.size), True
        self._proposals = None

    def learn(self, outcome: Outcome, rivals: Rivals | None) -> None:
        """Takes in as much of the season's outcome as the market's feedback allows."""
        self.outcome, seen = outcome, self.manager.seen
        prices = seen.market.prices[seen.seat]
        season, decisions = self.last_season, dict(seen.decisions)
        feedback = Feedback.of(self.order, outcome, prices, seen.censored, rivals, season, decisions)
        if seen.feedback_every > 1:
            self._hold_back(feedback)
            return
        for orderer in self._orderers:
            orderer.learn(feedback)
        self._judge(self._proposals, seen)

    def _hold_back(self, feedback: Feedback) -> None:
        """Keeps a season's results from her. Once she `gets_results`, she learns from all that were kept."""
        self._held_back.append((feedback, self._proposals))
        for orderer in self._orderers:
            orderer.wait(feedback.order)
        if not self.gets_results:
            return
        views, (report, proposals) = self.manager.waiting, zip(*self._held_back, strict=True)
        for orderer in self._orderers:
            orderer.catch_up(report)
        for proposed, then in zip(proposals, views, strict=True):
            self._judge(proposed, then)
        self._held_back = []

    def _judge(self, proposals: tuple[Array, Array] | None, seen: Observation) -> None:
        """Updates her trust, by what her own order and her system's would have cost last season."""
        if self.trust and proposals:
            own_cost, system_cost = (mismatch_cost(order, seen) for order in proposals)
            self.adherence = self.trust.updated(self.adherence, own_cost, system_cost)
