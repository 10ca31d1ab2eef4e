"""What every rule is, and what several of them need."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ...parts.registry import Part
from ..arrays import Array
from ..asks import Ask
from ..distributions.base import Distribution
from ..market import Market
from ..season import STOCK_SIGNALS, Season


class Rule(Part):
    """Subclass this with `name=`, declare its parameters as fields, and define any of the four stages.

    A rule cannot create stock or money: it may hand out only what it takes, now or in earlier seasons.
    Each stage is handed the `Season`, whose arrays have a row for each retailer and a column for each market.

    >>> class Quota(nv.Rule, name="quota"):
    ...     most: float
    ...
    ...     def after_orders(self, season):
    ...         season.stock = np.minimum(season.stock, self.most)
    >>> rationed = market | {"rules": [{"kind": "quota", "most": 40}]}
    >>> model = nv.NewsvendorModel({"market": rationed, "retailers": [{"policy": "fixed", "order": 60}]})
    >>> model.step()
    >>> model.retailers[0].outcome.stock
    array([40.])
    """

    registry: ClassVar[dict[str, Any]] = {}
    family = "rule"
    #: True if it draws the stated demand anew, so that a belief must distort demand after it has acted.
    redraws_demand: ClassVar[bool] = False
    #: True if it can take demand out of its stated range. A run then notes the learners who keep to that.
    widens_demand: ClassVar[bool] = False
    #: True if it only takes notes once the orders are placed, so that learners need not play a season again.
    #: It is not inherited.
    only_watches: ClassVar[bool] = False
    #: True if all that it remembers is a draw for each market, which no firm is told. Every season then has
    #: the same expected outcome, and theory need play only one. It is not inherited.
    hides_a_draw: ClassVar[bool] = False

    #: True if leftovers stay with the retailers, so that it may hand them out again. It acts last after
    #: demand, and gives the signals `on_hand` and `on_order`. Optimisers then order up to a level.
    carries_stock: ClassVar[bool] = False
    #: True if it adds the effects of its `features` to demand, so that theory can say what they are worth.
    adds_features: ClassVar[bool] = False

    @property
    def shows_its_draws(self) -> bool:
        """Whether the firms see, before they order, all that it draws in a season."""
        return False

    @property
    def seasons_to_show_itself(self) -> int:
        """For how many seasons theory tries it, to learn whether seasons differ and whether seats do."""
        return 3 if self.is_built_in() else 2000

    def asks(self, market: Market) -> list[Ask]:
        """The decisions for which it asks the firms, besides their orders, in the order of asking."""
        return []

    def own_signals(self) -> set[str]:
        """The names of the signals that are its alone, so that no other rule may claim them."""
        return set(STOCK_SIGNALS) if self.carries_stock else set()

    def seasons_to_arrive(self) -> int:
        """If it carries stock: for how many seasons an order is on its way."""
        return 0

    def extreme_demands(self, stated: Distribution) -> Sequence[Distribution]:
        """If it puts another distribution in place of the `stated` demand: those that span all it may use."""
        return []

    def is_always_foreseen(self, market: Market) -> bool:
        """Whether it changes what a firm decides, so that no optimiser can ignore it."""
        return self.carries_stock or bool(self.asks(market))

    @classmethod
    def acts(cls, *stages: str) -> bool:
        """Whether it defines any of these stages, such as "before_orders"."""
        return any(getattr(cls, stage) is not getattr(Rule, stage) for stage in stages)

    @classmethod
    def is_watcher(cls) -> bool:
        """Whether this very class, and not one that it inherits from, says that it `only_watches`."""
        return bool(vars(cls).get("only_watches"))

    def check(self, market: Market, earlier: tuple["Rule", ...]) -> None:
        """Raises ValueError if it makes no sense in this market, or after the rules listed earlier."""

    def in_words(self) -> str:
        """What a player is told of it."""
        return self.summary()

    def before_orders(self, season: Season) -> None:
        """May change `season.demand`, `price` and `cost`, and add `signals`."""

    def after_orders(self, season: Season) -> None:
        """May change `season.stock`, which is what is delivered and paid for."""

    def before_demand(self, season: Season) -> None:
        """Acts once all has been decided. May change `season.demand` and `price`, and move `stock`."""

    def after_demand(self, season: Season) -> None:
        """May move `season.stock`, and add to `payments` and `supplier_payment`."""


def asks_of(rules: Sequence[Rule], market: Market) -> list[Ask]:
    """All that the rules ask for, in the order listed."""
    return [ask for rule in rules for ask in rule.asks(market)]


def seasons_covered(rules: Sequence[Rule]) -> int:
    """The number of seasons whose demand a level of stock must cover: this one, and any lead time."""
    return 1 + sum(rule.seasons_to_arrive() for rule in rules)


def draw_uniforms(season: Season, rows: int) -> Array:
    """A rule's own uniforms, (rows, size). Markets that share their demand share these too."""
    if season.shared_demand:
        return season.shared_rng.random((rows, 1)).repeat(season.size, axis=1)
    return season.rng.random((rows, season.size))


def leftovers(season: Season) -> Array:
    """After demand: the stock that each retailer will not sell, (n, size)."""
    return np.maximum(season.stock - season.effective_demand, 0)


def shares_of(parts: Array, market: Market) -> Array:
    """Each retailer's share of a split market's demand, (n, size); her usual one where there is none."""
    whole, means = parts.sum(axis=0), np.array(market.allocation.means)[:, None]
    return np.where(whole > 0, parts / np.where(whole > 0, whole, 1), means / means.sum())
