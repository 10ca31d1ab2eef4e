"""Rules that act on a market from season to season."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from ..parts.registry import Part
from ..parts.settings import KeyProblem, NonNegative, Number, Positive, Share
from .arrays import Array
from .distributions.scores import at_scores, normal_scores
from .market import Market
from .season import Season


class Rule(Part):
    """Subclass this with `name=`, declare its parameters as fields, and define any of the three stages.

    A rule cannot create stock or money: it may hand out only what it takes, now or in earlier seasons.
    """

    registry: ClassVar[dict[str, Any]] = {}
    family = "rule"

    def check(self, market: Market, earlier: tuple["Rule", ...]) -> None:
        """Raises ValueError if it makes no sense in this market, or after the rules listed earlier."""

    def in_words(self) -> str:
        """What a player is told of it."""
        return self.summary()

    def before_orders(self, season: Season) -> None:
        """May change `season.demand`, `price` and `cost`, and add `signals`."""

    def after_orders(self, season: Season) -> None:
        """May change `season.stock`, which is what is delivered and paid for."""

    def after_demand(self, season: Season) -> None:
        """May move `season.stock`, and add to `payments` and `supplier_payment`."""


def draw_uniforms(season: Season, rows: int) -> Array:
    """A rule's own uniforms, (rows, size). Markets that share their demand share these too."""
    if season.shared_demand:
        return season.shared_rng.random((rows, 1)).repeat(season.size, axis=1)
    return season.rng.random((rows, season.size))


def shares_of(parts: Array, market: Market) -> Array:
    """Each retailer's share of a split market's demand, (n, size); her usual one where there is none."""
    whole, means = parts.sum(axis=0), np.array(market.allocation.means)[:, None]
    return np.where(whole > 0, parts / np.where(whole > 0, whole, 1), means / means.sum())


def _whole_market(season: Season) -> Array:
    """The demand that was drawn for all retailers together, (1, size), without the rounding of a split."""
    whole, source = season.drawn.sum(axis=0, keepdims=True), season.market.allocation.source(0)
    return source.ppf(source.cdf(whole * (1 + 1e-12))) if source.is_discrete else whole


def _split(season: Season, market: Array) -> Array:
    """Each retailer's part of a new `market`, (size,). It keeps what it can of the split that was drawn."""
    allocation, drawn = season.market.allocation, season.drawn
    uniforms = season.rng.random((len(drawn) - 1, season.size))
    if allocation.random_share is None:
        is_as_drawn = np.isclose(market, drawn.sum(axis=0), rtol=1e-9, atol=0)
        return np.where(is_as_drawn, drawn, allocation.divided(market, uniforms))
    share = allocation.random_share.ppf(uniforms[0])
    return market * np.where(drawn.any(axis=0), shares_of(drawn, season.market), [share, 1 - share])


class Autocorrelation(Rule, name="autocorrelation"):
    """Demand keeps its distribution, and its normal scores follow z' = rho z + sqrt(1 - rho^2) e."""

    rho: Annotated[float, Field(ge=-1, le=1)]
    """The correlation of the normal scores of successive seasons."""

    def check(self, market: Market, earlier: tuple[Rule, ...]) -> None:
        if any(type(rule).before_orders is not Rule.before_orders for rule in earlier):
            raise ValueError("draws demand anew, so list it before any rule that acts before orders")

    def in_words(self) -> str:
        return f"Demand is linked from one season to the next, with a correlation of about {self.rho:g}."

    def before_orders(self, season: Season) -> None:
        allocation = season.market.allocation
        stated = season.drawn if allocation.own_demands else _whole_market(season)
        within_jump = draw_uniforms(season, len(stated))
        sources = [allocation.source(row) for row in range(len(stated))]
        has_atoms = any(source.is_discrete or source.cdf(0.0) > 0 for source in sources)
        if has_atoms and allocation.own_demands and not allocation.independent:
            # An atom hides the score behind it, and with that the correlation, so the scores are drawn anew.
            scores = ndtri(allocation.joined(within_jump).clip(2.0**-53))
        else:
            scores = np.array([normal_scores(*row) for row in zip(sources, stated, within_jump, strict=True)])
        if "scores" in season.memory:
            scores = self.rho * season.memory["scores"] + np.sqrt(1 - self.rho**2) * scores
        season.memory["scores"] = scores
        joined = np.array([at_scores(*row) for row in zip(sources, scores, strict=True)])
        season.demand = _split(season, joined[0]) if len(joined) < len(season.drawn) else joined


class Seasonality(Rule, name="seasonality"):
    """Multiplies demand by a factor that repeats, which policies see as the signal `seasonal_factor`."""

    factors: Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None
    """The factor of each season of the cycle, from season 1."""
    amplitude: Share | None = None
    """In place of factors: the factor is 1 + amplitude x sin(2 pi (season - 1) / period)."""
    period: Positive | None = None
    """The length of that cycle, in seasons."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        is_wave = self.amplitude is not None and self.period is not None
        has_either = self.amplitude is not None or self.period is not None
        if (self.factors is None and not is_wave) or (self.factors is not None and has_either):
            raise KeyProblem("factors", "is required, or else both amplitude and period, but not both forms")
        return self

    def in_words(self) -> str:
        return "Demand is multiplied by the seasonal factor, which follows a cycle."

    def before_orders(self, season: Season) -> None:
        elapsed, factor = season.number - 1, 1.0
        if self.factors:
            factor = self.factors[elapsed % len(self.factors)]
        elif self.amplitude and self.period:
            factor += self.amplitude * np.sin(2 * np.pi * elapsed / self.period)
        season.demand *= factor
        season.signals["seasonal_factor"] = season.signals.get("seasonal_factor", 1) * factor


class Trend(Rule, name="trend"):
    """Multiplies demand by 1 + growth x (season - 1), which policies see as the signal `trend_factor`."""

    growth: Number
    """What each season adds, as a share of the first season's demand. A fall stops at zero."""

    def in_words(self) -> str:
        return "Demand is multiplied by the trend factor."

    def before_orders(self, season: Season) -> None:
        factor = max(1 + self.growth * (season.number - 1), 0)
        season.demand *= factor
        season.signals["trend_factor"] = season.signals.get("trend_factor", 1) * factor


class Loyalty(Rule, name="loyalty"):
    """A share of the customers whom a retailer turns away move to her rivals, and drift back.

    Her demand is scaled by her customer base over its first size. The market's mean demand is unchanged.
    """

    defection: Share
    """The share of her own unserved customers who move to the rivals."""
    recovery: Share = 0
    """The share of the gap to her first customer base that closes each season."""

    def check(self, market: Market, earlier: tuple[Rule, ...]) -> None:
        if len(market) == 1:
            raise ValueError("needs a rival for the customers to move to")
        if not market.allocation.spills:
            raise ValueError(
                f'needs customers of her own, which allocation = "{market.allocation.label}" lacks'
            )

    def in_words(self) -> str:
        return (
            f"Your own demand is multiplied by your customer base. {100 * self.defection:g}% of the "
            "customers that a shop turns away move to its rivals, "
            f"and each season {100 * self.recovery:g}% of those who have moved come back."
        )

    def before_orders(self, season: Season) -> None:
        base = season.memory.setdefault("base", np.ones(season.demand.shape))
        season.demand *= base
        season.signals["customer_base"] = base

    def after_demand(self, season: Season) -> None:
        usual = np.array(season.market.allocation.means)[:, None]
        gained = usual * (season.memory["base"] - 1)
        # The gains add up to zero already, unless a change has since altered the mean demands.
        gained = (1 - self.recovery) * (gained - usual * gained.sum(axis=0) / usual.sum())
        unserved = np.maximum(season.own_demand - season.stock, 0)
        leaving = np.minimum(self.defection * unserved, np.maximum(usual + gained, 0))
        gained += _destinations(season.market).T @ leaving - leaving
        season.memory["base"] = np.maximum(1 + gained / np.where(usual > 0, usual, np.inf), 0)


def _destinations(market: Market) -> Array:
    """Where each retailer's customers move, (n, n): as they spill over, or else to all rivals alike."""
    n, shares = len(market), market.allocation.shares
    shares = np.where(shares.any(axis=1, keepdims=True), shares, 1 - np.eye(n))
    return shares / shares.sum(axis=1, keepdims=True)


class Capacity(Rule, name="capacity"):
    """When orders exceed the supplier's capacity, each retailer gets a share in proportion to her order.

    Cachon and Lariviere (1999).
    """

    units: Positive
    """The most that can be made for one market in a season."""

    def in_words(self) -> str:
        return (
            f"At most {self.units:g} units can be made. If the orders add up to more, all are cut in "
            "proportion, and you pay only for what arrives."
        )

    def after_orders(self, season: Season) -> None:
        season.stock *= self.units / np.maximum(season.orders.sum(axis=0), self.units)


class Transshipment(Rule, name="transshipment"):
    """Retailers sell their leftovers to those who are short of stock for their own customers.

    Each gives or gets in proportion to her surplus or shortage. Rudi, Kapur and Pyke (2001).
    """

    price: NonNegative
    """What the receiver pays the sender for a unit."""
    cost: NonNegative = 0
    """What moving a unit costs the sender."""

    def in_words(self) -> str:
        return (
            f"Shops with leftovers sell them to shops that are short, at {self.price:g} a unit. "
            f"Moving a unit costs the sender {self.cost:g}."
        )

    def after_demand(self, season: Season) -> None:
        surplus = np.maximum(season.stock - season.own_demand, 0)
        shortage = np.maximum(season.own_demand - season.stock, 0)
        moved = np.minimum(surplus.sum(axis=0), shortage.sum(axis=0))
        sent = surplus * (moved / np.maximum(surplus.sum(axis=0), 1e-300))
        received = shortage * (moved / np.maximum(shortage.sum(axis=0), 1e-300))
        season.stock += received - sent
        season.payments += (self.price - self.cost) * sent - self.price * received
