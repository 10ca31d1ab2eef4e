"""What the rules that draw demand anew share: each keeps the rank of the demand that was drawn."""

from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..distributions.base import Distribution
from ..distributions.scores import normal_scores
from ..market import Market
from ..season import Season
from .base import Rule, draw_uniforms, shares_of


def _whole_market(season: Season) -> Array:
    """The demand that was drawn for all retailers together, (1, size), without the rounding of a split."""
    whole, source = season.drawn.sum(axis=0, keepdims=True), season.market.allocation.source(0)
    return source.ppf(source.cdf(whole * (1 + 1e-12))) if source.is_discrete else whole


def _split(season: Season, market: Array) -> Array:
    """Each retailer's part, (n, size), of a new `market` demand, (size,).

    Under a random share she keeps the share that was drawn. Customers who choose one by one choose again,
    unless the market's demand is unchanged.
    """
    allocation, drawn = season.market.allocation, season.drawn
    uniforms = draw_uniforms(season, len(drawn) - 1)
    if allocation.random_share is None:
        is_as_drawn = np.isclose(market, drawn.sum(axis=0), rtol=1e-9, atol=0)
        return np.where(is_as_drawn, drawn, allocation.divided(market, uniforms))
    share = allocation.random_share.ppf(uniforms[0])
    return market * np.where(drawn.any(axis=0), shares_of(drawn, season.market), [share, 1 - share])


class Redrawing(Rule):
    """A rule that replaces the demand that was drawn. A row is a retailer's demand, or a whole market's."""

    redraws_demand: ClassVar[bool] = True

    @staticmethod
    def sources(market: Market) -> list[Distribution]:
        """The stated distribution of each row."""
        allocation = market.allocation
        return [allocation.source(row) for row in range(len(market) if allocation.own_demands else 1)]

    def scores(self, season: Season) -> Array:
        """The standard normal scores of the demand that was drawn, (rows, size)."""
        allocation, sources = season.market.allocation, self.sources(season.market)
        stated = season.drawn if allocation.own_demands else _whole_market(season)
        within_jump = draw_uniforms(season, len(stated))
        has_atoms = any(source.is_discrete or source.cdf(0.0) > 0 for source in sources)
        if has_atoms and allocation.own_demands and not allocation.independent:
            # An atom hides the score behind it, and with that the correlation, so the scores are drawn anew.
            return ndtri(allocation.joined(within_jump).clip(2.0**-53))
        return np.array([normal_scores(*row) for row in zip(sources, stated, within_jump, strict=True)])

    @staticmethod
    def set_demand(season: Season, rows: Array) -> None:
        season.demand = _split(season, rows[0]) if len(rows) < len(season.drawn) else rows
