"""Retailers who keep a score for each of a menu of orders, and choose at random by the scores."""

from functools import reduce
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ....environments.accounts import settle
from ....environments.arrays import Array, Flags, Quantities
from ....parts.settings import NonNegative, Positive, Share
from ....theory.equilibria.game import Game
from ...observation import Observation, remembered
from ...policy import Randomizing
from ..learners import (
    OutcomeLearner,
    gain_beyond_rounding,
    has_met_rules,
    leaves_stated_range,
    needs_another_menu,
)
from .decision_menus import DecisionMenu


def _with_flags(orders: Array, size: int) -> tuple[Array, Flags]:
    """Rising `orders`, and flags for those that differ from the one before; each (options, size)."""
    shape, distinct = (len(orders), size), np.diff(orders, axis=0, prepend=-1) > 0
    return np.broadcast_to(orders, shape), np.broadcast_to(distinct, shape)


class MenuLearner(Randomizing, OutcomeLearner):
    """Chooses from a menu of orders spread evenly over the order bounds, or else over demand's range.

    She keeps the menu of the first season for the whole run, since her scores belong to its orders.
    Once a preference or a fee may make an offer worse than none, the menu also has an order of nothing, which
    declines it. If that comes with a change, it starts with her mean score.
    """

    guided_by = "payoffs"
    chooses_on_menu = True
    keys_read_once = ("levels",)
    levels: Annotated[int, Field(ge=2, le=501)] = 21
    """The number of orders on her menu, unless the market has an `order_menu`."""

    def menu(self, seen: Observation) -> tuple[Array, Flags]:
        """The orders on her menu, and flags for the rows that count; each (options, size).

        Rounding can make two rows the same order, and then only the first counts.
        """
        memory = seen.memory
        if "menu" not in memory:
            low, high = seen.order_range
            share = np.minimum(np.arange(np.max(self.levels))[:, None] / (self.levels - 1), 1)
            orders = seen.market.limits.admit(low + (high - low) * share)
            if seen.market.limits.menu:
                orders = np.array(seen.market.limits.menu)[:, None]
            memory["menu"] = _with_flags(orders, seen.size)
        orders = memory["menu"][0]
        if self.may_decline(seen) and orders[0].any():
            memory["menu"] = _with_flags(np.vstack([0 * orders[0], orders]), seen.size)
            for scores in memory.keys() & {"propensities", "attractions"}:
                memory[scores] = np.vstack([memory[scores].mean(axis=0), memory[scores]])
        return memory["menu"]

    def outgrows_menu(self, first: Game, later: Game, seat: int) -> bool:
        return needs_another_menu(first.market, later.market, seat) or leaves_stated_range(later)

    def played(self, seen: Observation) -> Array:
        """For each row of the menu, how many steps it lies from the order nearest to her last."""
        orders, distinct = self.menu(seen)
        rank = np.cumsum(distinct, axis=0)
        nearest = np.abs(orders - seen.last_order).argmin(axis=0)
        return np.where(distinct, np.abs(rank - rank[nearest, np.arange(seen.size)]), np.inf)

    def _corners(self, seen: Observation) -> Array:
        """Her utility in four extreme seasons, (4, size) or (4, 1).

        With H the largest order, stock and demand are (H, 0), (0, H), (H, H) and (0, 0).
        """
        high = seen.order_range[1]
        stock, demand = np.array([[high, 0, high, 0], [0, high, high, 0]])[..., None]
        return self.utility(settle(seen.prices, stock, demand))

    def stake(self, seen: Observation) -> Quantities:
        """The unit in which she measures utility, so that her parameters mean the same in every market.

        It is (underage cost + overage cost) × the largest order on her menu.
        """
        prices, high = seen.prices, seen.order_range[1] or 1.0
        if self.preference is None:
            worth = np.abs(prices.price + prices.shortage_penalty - prices.salvage)
            return np.where(worth > 0, worth, prices.price) * high
        left, short, sold, neither = self._corners(seen)
        spread = np.abs(sold - short + neither - left)
        return np.where(spread > 0, spread, prices.price * high)

    def payoffs(self, seen: Observation, orders: Array) -> Array:
        """The utility that `orders`, (options, size), would have given her last season."""
        return self.worth(seen, orders, self.compared(seen, orders))

    def order(self, seen: Observation) -> Quantities:
        seen.memory["order"] = super().order(seen)
        return seen.memory["order"]

    def declines(self, seen: Observation) -> bool | Flags:
        return self.may_decline(seen) and seen.memory["order"] == 0


class Reinforcement(MenuLearner, name="reinforcement"):
    """Chooses each order in proportion to its propensity, which grows by the utility that it has given.

        P(j) = A(j) / Σ A,    A(j) ← (1 − forgetting) A(j) + w(j) R

    A(j) is the propensity of order j on her menu, and R is the season's reward. The share w(j) is
    1 − experimentation for the order placed, and its neighbours on the menu split the rest.

    The reward is her utility above the worst that the menu allows, in stakes. If a market's rule has left
    her with less, that is the worst. Erev and Roth (1998).

    Declining an offer earns little more than a small order does, so she learns to decline only weakly.
    """

    strength: Positive = 3
    """The sum of her first propensities, in stakes. The higher it is, the more slowly she learns."""
    forgetting: Share = 0.02
    """The share of every propensity that is lost each season."""
    experimentation: Share = 0.2
    """The share of a reward that goes to the neighbours of the order placed."""

    def _propensities(self, seen: Observation) -> Array:
        if "propensities" in seen.memory:
            return seen.memory["propensities"]
        distinct = self.menu(seen)[1]
        return self.strength * distinct / distinct.sum(axis=0)

    def choices(self, seen: Observation) -> tuple[Array, Array]:
        orders, distinct = self.menu(seen)
        propensities = self._propensities(seen) + 1e-300 * distinct  # even, once all is forgotten
        return orders, propensities / propensities.sum(axis=0)

    def learn(self, seen: Observation) -> None:
        worst, earned = self._corners(seen)[:3].min(axis=0), seen.last_profit
        if self.preference is not None:
            earned = self.worth(seen, seen.last_order, self.realised(seen))
        if (met := has_met_rules(seen)).any():  # a rule can leave her worse off than her prices allow
            lowest = np.minimum(seen.memory.get("lowest", np.inf), np.where(met, earned, np.inf))
            seen.memory["lowest"], worst = lowest, np.minimum(worst, lowest)
        reward = np.maximum(earned - worst, 0) / self.stake(seen)
        steps = self.played(seen)
        beside = (steps == 1) / np.maximum((steps == 1).sum(axis=0), 1)
        shares = (1 - self.experimentation) * (steps == 0) + self.experimentation * beside
        seen.memory["propensities"] = (1 - self.forgetting) * self._propensities(seen) + reward * shares


class ExperienceWeightedAttraction(MenuLearner, name="ewa"):
    """Chooses by the logit rule on attractions, which average the utilities earned and those forgone.

        P(j) = exp(λ A(j)) / Σ exp(λ A)
        A(j) ← (φ N A(j) + w(j) u(j)) / N′,    N′ = φ (1 − κ) N + 1

    A(j) is the attraction of order j on her menu, and u(j) is its utility last season, in stakes. The weight
    w(j) is 1 for the order placed, and δ for any other. N is her experience, which starts at 1 and then
    becomes N′. The keys give δ, φ, κ and λ.

    A forgone utility is what another order would have given had the season been played with it.
    Camerer and Ho (1999).

    Each further decision, such as a price, has a `DecisionMenu` with attractions of its own. She chooses from
    those first, and scales her menu of orders to the demand that her answers bring.
    """

    needs: ClassVar[frozenset[str]] = frozenset({"demand"})
    guided_by = "payoffs"
    learns_decisions = True
    imagination: Share = 0.9
    """Delta, the weight on forgone profits: 0 learns only from the order placed."""
    retention: Share = 0.95
    """Phi, the share of past attractions that is kept each season."""
    cumulation: Share = 0
    """Kappa: at 0 attractions are averages of profits, at 1 they are sums."""
    sensitivity: NonNegative = 40
    """Lambda, per stake: 0 chooses evenly."""

    def _decision_menus(self, seen: Observation) -> list[DecisionMenu]:
        return [DecisionMenu.of(seen, ask, self.levels) for ask in self.learnt_asks(seen)]

    def _choose_answers(self, seen: Observation) -> list[DecisionMenu]:
        """She draws them once a season, whether she is first asked for one of them or for her order."""
        menus = self._decision_menus(seen)
        for menu in menus:
            menu.draw(seen, self.sensitivity)
        return menus

    def answer(self, name: str, seen: Observation) -> Quantities | None:
        chosen = {menu.ask.name: menu.answer for menu in self._choose_answers(seen)}
        return chosen[name] if name in chosen else super().answer(name, seen)

    def order(self, seen: Observation) -> Quantities:
        self._choose_answers(seen)
        return super().order(seen)

    def _scaled(self, seen: Observation, orders: Array, pulls: list[Array]) -> Array:
        """Scales `orders` from the stated demand to the demand that her further decisions bring.

        Each of `pulls` is the factor by which one decision, such as her price, multiplies her usual demand.
        """
        if not pulls or seen.market.limits.high < np.inf:  # stated bounds are her menu
            return orders
        usual = seen.memory.get("usual demand", seen.mean_demand) / (seen.mean_demand or 1)
        return seen.market.limits.admit(reduce(np.multiply, pulls, orders * usual))

    def menu(self, seen: Observation) -> tuple[Array, Flags]:
        orders, distinct = super().menu(seen)
        return self._scaled(seen, orders, [menu.pull for menu in self._decision_menus(seen)]), distinct

    def choices(self, seen: Observation) -> tuple[Array, Array]:
        orders, distinct = self.menu(seen)
        memory = seen.memory
        attractions = memory["attractions"] if "attractions" in memory else np.zeros(orders.shape)
        weights = self.sensitivity * attractions  # softmax, in place
        if remembered(memory, "has repeats", (), lambda: not distinct.all()):
            weights[~distinct] = -np.inf
        weights -= weights.max(axis=0)
        np.exp(weights, out=weights)
        weights /= weights.sum(axis=0)
        return orders, weights

    def learn(self, seen: Observation) -> None:
        menus = self._decision_menus(seen)
        for menu in menus:
            menu.find(seen.last_decisions[menu.ask.name])
        memory, attractions = seen.memory, self._weighted_payoffs(seen)
        kept = self.retention * memory.get("experience", 1.0)
        memory["experience"] = experience = (1 - self.cumulation) * kept + 1
        attractions += kept * memory.get("attractions", 0.0)
        attractions /= experience
        memory["attractions"] = attractions
        if menus:
            self._learn_answers(seen, menus, kept, experience)

    def _learn_answers(
        self, seen: Observation, menus: list[DecisionMenu], kept: Quantities, experience: Quantities
    ) -> None:
        """Judges each answer with her other answers as they were, and her order scaled to its demand."""
        order = super().menu(seen)[0][self.played(seen).argmin(axis=0), np.arange(seen.size)]
        outcomes = []
        for menu in menus:
            pulls = [one.pulls if one is menu else one.pull for one in menus]
            orders = np.broadcast_to(self._scaled(seen, order, pulls), menu.answers.shape)
            outcome = self.compared(seen, orders, decisions={menu.ask.name: menu.answers})
            outcomes.append((outcome, self.worth(seen, orders, outcome)))
        weight = np.maximum(2 / seen.season, 1 - self.retention)  # she forgets demands as she does payoffs
        usual = seen.memory.get("usual demand", seen.last_demand)
        usual = seen.memory["usual demand"] = usual + weight * (seen.last_demand - usual)
        for menu, (outcome, utility) in zip(menus, outcomes, strict=True):
            menu.matters |= gain_beyond_rounding(seen, outcome, utility).any(axis=0)
            menu.watch(outcome.demand, usual, weight)
            payoffs = utility / self.stake(seen) * np.where(menu.is_chosen, 1, self.imagination)
            menu.attractions = (kept * menu.attractions + payoffs) / experience

    def _weighted_payoffs(self, seen: Observation) -> Array:
        """Each order's utility last season in stakes, times `imagination` if forgone; (options, size)."""
        noted = seen.memory.pop("from history", None)
        utilities, played = noted or self._utilities(seen)
        copies = seen.size // len(played)
        payoffs = utilities.repeat(copies, axis=1)
        chosen = played.repeat(copies) * seen.size + np.arange(seen.size)  # as flat positions
        earned = payoffs.take(chosen)
        payoffs *= self.imagination
        payoffs.put(chosen, earned)
        return payoffs

    def from_history(self, seen: Observation) -> tuple[Array, NDArray[np.intp]] | None:
        """The part of `learn` that no estimated parameter affects, which a fit works out once a subject.

        The fit hands it back in `seen.memory["from history"]`. Returns None where a parameter might enter
        a utility: with a preference, or in a user's subclass.
        """
        return self._utilities(seen) if self.preference is None and self.is_built_in() else None

    def _utilities(self, seen: Observation) -> tuple[Array, NDArray[np.intp]]:
        """Last season's utilities in stakes, (options, size), and the row that she played, (size,)."""
        return self.payoffs(seen, self.menu(seen)[0]) / self.stake(seen), self.played(seen).argmin(axis=0)
