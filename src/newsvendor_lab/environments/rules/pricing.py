"""Retailers who set their own prices."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from ...parts.settings import Hint, KeyProblem, NonNegative, Number, Positive
from ..arrays import Array, compact
from ..asks import Ask
from ..market import Market
from ..season import Season
from .base import Rule

#: The keys of each response of demand to prices. All but `cross` are required.
_KEYS = {
    "linear": ("slope", "cross"),
    "isoelastic": ("elasticity", "cross"),
    "logit": ("quality", "differentiation"),
}
_EVERY_KEY = tuple(dict.fromkeys(key for keys in _KEYS.values() for key in keys))


def _of_rivals(prices: Array, listed: Array) -> Array:
    """The mean of each retailer's rivals' `prices`, (n, size). A lone retailer's is her `listed` price."""
    rivals = len(prices) - 1
    return (prices.sum(axis=0) - prices) / rivals if rivals else listed


class Pricing(Rule, name="pricing"):
    """Each retailer also sets her price, and the prices move her demand.

    The stated demand X is that at the list price P. With her price p, and r the mean price of her rivals,
    her own demand is

        linear:      max(X − slope (p − P) + cross (r − P), 0)
        isoelastic:  X (p / P)^−elasticity (r / P)^cross
        logit:       X s(prices) / s(list prices), where sᵢ = eᵢ / (1 + Σ eⱼ)
                     and eᵢ = exp((quality − pᵢ) / differentiation)

    Where list prices differ, p is set against her own and r against the mean of her rivals'.

    Petruzzi and Dada (1999); Calvano, Calzolari, Denicolò and Pastorello (2020).
    """

    response: Annotated[Literal["linear", "isoelastic", "logit"], Hint(governs=_EVERY_KEY)]
    """How demand responds to the prices."""
    bounds: tuple[Positive, Positive]
    """The lowest and the highest price."""
    slope: NonNegative | None = None
    """Linear: the demand that she loses for each unit of her price."""
    elasticity: NonNegative | None = None
    """Isoelastic: the percentage of demand that she loses for each percent of her price."""
    cross: Number | None = None
    """Linear or isoelastic: the same for what she gains by her rivals' mean price. It is 0 by default."""
    quality: Number | None = None
    """Logit: what the product is worth to customers, against buying nothing."""
    differentiation: Positive | None = None
    """Logit: how unlike the shops are. The smaller it is, the more customers follow the lowest price."""

    @model_validator(mode="after")
    def _keys_suit_the_response(self) -> Self:
        under = f'under response = "{self.response}"'
        for key in _EVERY_KEY:
            is_given, is_used = getattr(self, key) is not None, key in _KEYS[self.response]
            if is_given and not is_used:
                raise KeyProblem(key, f"has no meaning {under}")
            if is_used and not is_given and key != "cross":
                raise KeyProblem(key, f"is required {under}")
        low, high = self.bounds
        if low > high:
            raise KeyProblem("bounds", f"are reversed: the first ({low:g}) is above the second ({high:g})")
        return self

    def asks(self, market: Market) -> list[Ask]:
        return [Ask("price", self.bounds, default=[own.price for own in market.prices])]

    def check(self, market: Market, earlier: tuple[Rule, ...]) -> None:
        """Refuses bounds that allow a vast demand, which is largest where all prices are at a bound."""
        n, listed = len(market), market.stated_prices(1)[0]
        corners = [
            np.where(np.eye(n, dtype=bool), own, theirs) for own in self.bounds for theirs in self.bounds
        ]
        with np.errstate(all="ignore"):
            demands = self.demand_at(np.hstack(corners), listed, np.full((n, 1), market.scale))
        if not np.all(demands < 1e12 * market.scale):
            raise KeyProblem(
                "bounds", "allow prices at which demand is over 1e12 times that at the list price"
            )

    def in_words(self) -> str:
        if self.response == "logit":
            return (
                "The higher your price, the more of your customers go to any rivals or stay away. "
                "The higher a rival's price, the more come to you."
            )
        is_linear = self.response == "linear"

        def effect(change: float, whose: str) -> str:
            way = "rises" if change > 0 else "falls"
            size, step = (f"{abs(change):g}", "1") if is_linear else (f"about {abs(change):g}%", "1%")
            return f"If {whose} goes up by {step}, your demand {way} by {size}."

        said = [effect(-(self.slope or self.elasticity or 0), "your price")]
        said += [effect(self.cross, "the mean price of any rivals")] if self.cross else []
        return " ".join([*said, "A cut does the reverse."])

    def _log_shares(self, prices: Array) -> Array:
        """The logarithm of each retailer's logit share, (n, size)."""
        assert self.quality is not None
        assert self.differentiation is not None
        appeal = (self.quality - prices) / self.differentiation
        most = appeal.max(axis=0, initial=0)  # taken out, so that nothing overflows
        appeal -= most
        return appeal - np.log(np.exp(-most) + np.exp(appeal).sum(axis=0))

    def demand_at(self, prices: Array, listed: Array, stated: Array) -> Array:
        """Each retailer's own demand at `prices`, given the `stated` one at `listed` ones, (n, size)."""
        if self.response == "logit":
            shares = self._log_shares(np.concatenate([listed, prices], axis=1))
            return stated * np.exp(shares[:, 1:] - shares[:, :1])
        rivals, usual, cross = _of_rivals(prices, listed), _of_rivals(listed, listed), self.cross or 0.0
        if self.response == "linear":
            shift = cross * (rivals - usual) - (self.slope or 0.0) * (prices - listed)
            return np.maximum(stated + shift, 0)
        return stated * ((prices / listed) ** -(self.elasticity or 0.0) * (rivals / usual) ** cross)

    def before_demand(self, season: Season) -> None:
        season.price = season.decisions["price"]
        listed = season.market.stated_prices(1)[0]
        season.demand = self.demand_at(compact(season.price), listed, season.demand)
