"""What theory needs to know of a retailer: belief, preference and reasoning."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from ..environments.accounts import Outcome, Prices, declined
from ..environments.arrays import Array, Quantities
from ..errors import PolicyError, blamed

Reasoning = Literal["naive", "aware", "solo", "level_k"]


class Beliefs(ABC):
    """How a retailer sees demand."""

    @abstractmethod
    def distort(self, demand: Array, mean: float, own: bool) -> Array:
        """The demand that she believes in when the true one is `demand`, of any shape.

        `mean` is the true mean of this demand, and `own` says whether it is hers or a rival's. The
        result must not fall as `demand` rises. Values below zero count as zero.
        """

    @property
    def sees_truly(self) -> bool:
        """Whether `distort` is known to leave every demand as it is."""
        return False


class Preferences:
    """How a retailer values outcomes."""

    #: True if utility is a weighted sum of the outcome's fields. The solver is then much faster.
    linear: ClassVar[bool] = False
    #: True if utility is a straight line between its `kinks`. Demand is then integrated in closed form.
    piecewise_linear: ClassVar[bool] = False
    #: True if utility depends on profit alone, rises with it and is concave, and has `marginal_weights`.
    #: A best order then needs no grid.
    concave_in_profit: ClassVar[bool] = False
    #: True if it ranks gambles by profit alone, and never prefers a sure loss to nothing.
    of_profit_alone: ClassVar[bool] = False
    #: True if utility may peak again at orders that demand cannot explain, as a user's may.
    may_reward_stock: ClassVar[bool] = False
    #: False if only whole gambles have a worth, so that there is a `value` but no `utility` of one outcome.
    pointwise: ClassVar[bool] = True
    #: False if utility is no steeper in rare seasons than in common ones, so that ordinary nodes will do.
    weighs_tails: ClassVar[bool] = True
    #: True if utility compares `profit` with `partner_profit`. It needs a supplier.
    compares_profits: ClassVar[bool] = False
    #: True if utility reads `outcome.prices`. It is then refused wherever an outcome has none.
    reads_prices: ClassVar[bool] = False

    def utility(self, outcome: Outcome) -> Array:
        """The utility of each outcome, whatever the others are, in the shape of `outcome.profit`."""
        raise PolicyError(f"preference {self!r} ranks whole gambles, and has no utility of one outcome")

    def value(self, outcome: Outcome, weights: Array) -> Array:
        """The worth of a gamble whose states lie along the last axis: expected utility."""
        return np.sum(self.utility(outcome) * weights, axis=-1)

    @property
    def averages_utility(self) -> bool:
        """Whether the `value` of a gamble is its expected utility, which a subclass may have changed."""
        return type(self).value is Preferences.value

    def marginal_weights(self, profit: Array, weights: Array) -> Array:
        """The derivative of `value` in each state's profit. Only needed if `concave_in_profit`."""
        raise NotImplementedError

    def linear_pieces(self) -> list["Preferences"]:
        """Linear utilities whose least is her utility in every season, if there are such."""
        return []

    def weight_on_losses(self) -> float | None:
        """Lambda, if utility is profit with a loss multiplied by it. The solver is then much faster."""
        return None

    def highest_cost(self, prices: Prices) -> Quantities:
        """A unit cost above which she buys nothing. It is a sale's worth, unless she feels that as more."""
        return prices.price + prices.shortage_penalty

    def kinks(self) -> tuple[float, ...]:
        """The profits at which utility is not smooth. A kink where stock equals demand is assumed."""
        return (0.0,)

    def moving_kinks(self, prices: Prices) -> list[tuple[float, float]]:
        """Further kinks, at the profits slope x stock + intercept, before any extra payment."""
        return []

    def kink_quantiles(self) -> tuple[float, ...]:
        """The probabilities at whose quantiles of a gamble's profit `value` has a kink."""
        return ()

    def integrand(self, outcome: Outcome) -> Array:
        """What must have a finite mean for a gamble to have a finite worth."""
        return self.utility(outcome) if self.pointwise else outcome.profit


def _finite(preference: Preferences, worth: Array) -> Array:
    if not np.isfinite(worth).all():
        raise PolicyError(f"preference {preference!r} gave a utility that is not a finite number")
    return worth


def utility_of(preference: Preferences | None, outcome: Outcome) -> Array:
    """The utility of each outcome. Without a preference it is profit."""
    if preference is None:
        return outcome.profit
    with blamed("preference", preference):
        return _finite(preference, preference.utility(outcome))


def value_of(preference: Preferences, outcome: Outcome, weights: Array) -> Array:
    """The worth of each gamble, whose states lie along the last axis."""
    with blamed("preference", preference):
        return _finite(preference, preference.value(outcome, weights))


def reservation_utility(
    preference: Preferences | None,
    prices: Prices,
    demand: Quantities,
    weights: Array | None = None,
    profit: Array | None = None,
) -> Array:
    """What declining an offer is worth to a retailer who would have met `demand`.

    With `weights` it is the value of the gamble along the last axis, and without them the utility of each
    season. Where her preference is undefined for a season without trade, it is her profit.
    """
    outcome = declined(prices, demand, profit)
    money = outcome.profit if weights is None else np.sum(outcome.profit * weights, axis=-1)
    if preference is None:
        return money
    with blamed("preference", preference), np.errstate(all="ignore"):
        worth = preference.utility(outcome) if weights is None else preference.value(outcome, weights)
    return np.where(np.isfinite(worth), worth, money)


class _AnyUtility(Preferences):
    def utility(self, outcome: Outcome) -> Array:
        return outcome.profit


class _Profit(_AnyUtility):
    linear = of_profit_alone = True


#: Stands for a preference that is not linear, where every state of demand is needed.
ANY_UTILITY = _AnyUtility()
#: The preference of a firm that has none.
PROFIT = _Profit()


class Foreseen(ABC):
    """A retailer whose order theory can work out: an optimiser, a fixed order, or a blend of two such."""

    #: Whether theory also knows how she answers what a rule asks besides her order.
    has_known_answers: ClassVar[bool] = True
    #: Her order, if it is fixed.
    quantity: float | None = None
    #: The answers that she always gives, as pairs of a name and a value.
    answers: tuple[tuple[str, float], ...] = ()

    @property
    def optimiser(self) -> "Player | None":
        """The optimiser whose order she places as it is, if there is one."""
        return None

    @property
    @abstractmethod
    def optimisers(self) -> list["Player"]:
        """All the optimisers whose orders go into hers."""

    @abstractmethod
    def order(self, placed_by: "OrderOf", admit: Callable[[Array], Array]) -> Quantities:
        """Her order, from that `placed_by` each of her `optimisers`. NaN stands for declining an offer.

        `admit` gives the nearest allowed order.
        """

    @abstractmethod
    def changed(self, change: Callable[["Player"], "Player"]) -> "Foreseen":
        """The same retailer, with a `change` made to each of her `optimisers`."""


@dataclass(frozen=True)
class Player(Foreseen):
    """A retailer who optimises. Without a belief she is unbiased; without a preference she wants profit.

    With a `temperature` she chooses by the logit rule and not by best response. `level` is the k of
    level-k reasoning. One who `ignores_rules` sees only those rules that are always foreseen.
    """

    belief: Beliefs | None = None
    preference: Preferences | None = None
    reasoning: Reasoning = "naive"
    temperature: float | None = None
    level: int = 1
    ignores_rules: bool = False

    @property
    def foresees_rules(self) -> bool:
        """One who orders as though she were alone does not look at the market's rules either."""
        return not self.ignores_rules and self.reasoning != "solo"

    @property
    def optimiser(self) -> "Player":
        return self

    @property
    def optimisers(self) -> list["Player"]:
        return [self]

    def order(self, placed_by: "OrderOf", admit: Callable[[Array], Array]) -> Quantities:
        return placed_by(self)

    def changed(self, change: Callable[["Player"], "Player"]) -> "Player":
        return change(self)


#: Gives the order that an optimiser places, or NaN if she declines.
OrderOf = Callable[[Player], Quantities]
#: A retailer without any bias, who responds to what her rivals really order.
UNBIASED = Player(reasoning="aware")


@dataclass(frozen=True)
class Blend(Foreseen):
    """An order that puts the weight `adherence` on a system's order and the rest on the manager's own.

    One who declines counts as ordering nothing, and the blend declines if both do.
    """

    manager: Foreseen
    system: Foreseen
    adherence: float
    has_known_answers = False

    @property
    def optimisers(self) -> list[Player]:
        return self.manager.optimisers + self.system.optimisers

    def order(self, placed_by: OrderOf, admit: Callable[[Array], Array]) -> Quantities:
        own, recommended = self.manager.order(placed_by, admit), self.system.order(placed_by, admit)
        blended = self.adherence * np.nan_to_num(recommended) + (1 - self.adherence) * np.nan_to_num(own)
        return np.where(np.isnan(own) & np.isnan(recommended), np.nan, admit(np.asarray(blended)))

    def changed(self, change: Callable[[Player], Player]) -> "Blend":
        return replace(self, manager=self.manager.changed(change), system=self.system.changed(change))


@dataclass(frozen=True)
class Standing(Foreseen):
    """A fixed `quantity`, with any fixed `answers`."""

    quantity: float = 0.0
    answers: tuple[tuple[str, float], ...] = ()

    @property
    def optimisers(self) -> list[Player]:
        return []

    def order(self, placed_by: OrderOf, admit: Callable[[Array], Array]) -> Quantities:
        return admit(np.asarray(self.quantity, dtype=float))

    def changed(self, change: Callable[[Player], Player]) -> "Standing":
        return self
