"""Retailers who keep a score for each of a menu of orders, and choose at random by the scores."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import softmax

from ...environments.accounts import settle
from ...environments.arrays import Array, Flags
from ...parts.settings import NonNegative, Positive, Share
from ..observation import Observation
from ..policy import Randomizing


class MenuLearner(Randomizing):
    """Chooses from a menu of orders spread evenly over the order bounds, or else over demand's range."""

    levels: Annotated[int, Field(ge=2, le=501)] = 21
    """The number of orders on her menu."""

    def menu(self, seen: Observation) -> tuple[Array, Flags]:
        """The orders, and which rows count, each (options, size). A repeated order counts once."""
        if "menu" not in seen.memory:
            low, high = seen.order_range
            share = np.minimum(np.arange(np.max(self.levels))[:, None] / (self.levels - 1), 1)
            orders = seen.market.limits.admit(low + (high - low) * share)
            distinct = np.diff(orders, axis=0, prepend=-1) > 0
            seen.memory["menu"] = tuple(np.broadcast_to(a, (len(a), seen.size)) for a in (orders, distinct))
        return seen.memory["menu"]

    def played(self, seen: Observation) -> Array:
        """For each row of the menu, how many steps it lies from the order nearest to her last."""
        orders, distinct = self.menu(seen)
        rank = np.cumsum(distinct, axis=0)
        nearest = np.abs(orders - seen.last_order).argmin(axis=0)
        return np.where(distinct, np.abs(rank - rank[nearest, np.arange(seen.size)]), np.inf)

    def stake(self, seen: Observation) -> float:
        """The unit of money: (price + shortage penalty - salvage) x the largest order on the menu."""
        prices = seen.prices
        spread = abs(prices.price + prices.shortage_penalty - prices.salvage) or prices.price
        return spread * (seen.order_range[1] or 1.0)


class Reinforcement(MenuLearner, name="reinforcement"):
    """Chooses each order in proportion to its propensity, which grows by the profit that it has earned.

    The reward is her profit above the worst that the menu allows, in stakes. Erev and Roth (1998).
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
        high = seen.order_range[1]
        corners = np.array([[high, 0], [0, high], [high, high]])[..., None]
        worst = settle(seen.prices, corners[:, 0], corners[:, 1]).profit.min(axis=0)
        reward = np.maximum(seen.last_profit - worst, 0) / self.stake(seen)
        steps = self.played(seen)
        beside = (steps == 1) / np.maximum((steps == 1).sum(axis=0), 1)
        shares = (1 - self.experimentation) * (steps == 0) + self.experimentation * beside
        seen.memory["propensities"] = (1 - self.forgetting) * self._propensities(seen) + reward * shares


class ExperienceWeightedAttraction(MenuLearner, name="ewa"):
    """Chooses by the logit rule on attractions, which average the profits earned and those forgone.

    A forgone profit is what another order would have earned on the same demand and yield.
    Camerer and Ho (1999).
    """

    needs: ClassVar[frozenset[str]] = frozenset({"demand"})
    imagination: Share = 0.9
    """Delta, the weight on forgone profits: 0 learns only from the order placed."""
    retention: Share = 0.95
    """Phi, the share of past attractions that is kept each season."""
    cumulation: Share = 0
    """Kappa: at 0 attractions are averages of profits, at 1 they are sums."""
    sensitivity: NonNegative = 40
    """Lambda, per stake: 0 chooses evenly."""

    def choices(self, seen: Observation) -> tuple[Array, Array]:
        orders, distinct = self.menu(seen)
        scores = self.sensitivity * seen.memory.get("attractions", 0.0)
        return orders, softmax(np.where(distinct, scores, -np.inf), axis=0)

    def learn(self, seen: Observation) -> None:
        memory, chosen = seen.memory, self.played(seen) == 0
        profits = settle(seen.prices, self.menu(seen)[0] * seen.last_yield, seen.last_demand).profit
        payoffs = np.where(chosen, 1, self.imagination) * profits / self.stake(seen)
        kept = self.retention * memory.get("experience", 1.0)
        memory["experience"] = experience = (1 - self.cumulation) * kept + 1
        memory["attractions"] = (kept * memory.get("attractions", 0.0) + payoffs) / experience
