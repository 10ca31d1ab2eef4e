"""Whether rare seasons matter to a retailer, and whether her expected utility is finite at all.

If they matter, her nodes reach far into the tails, or her sample is drawn wider and weighted back. If the
cost of unmet demand grows faster than the tail thins, expected utility is infinite at every order. An example
is `risk_averse` with a shortage penalty and any lognormal demand.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...environments.accounts import Prices, settle
from ...environments.arrays import Array
from ...environments.distributions.base import Discrete
from ...environments.market import Market
from ...errors import NoEquilibriumError, blamed
from ..expectations.beliefs import distortion
from ..expectations.choice_of_nodes import believed_effective_demand
from ..expectations.effective_demand import EffectiveDemand
from ..expectations.tails import far_law, has_finite_mean, is_long_tailed
from ..numerics.resolution import Resolution
from ..players import Player, Preferences
from .valuation import Valuation


def _sources(market: Market, seat: int, player: Player) -> dict[int, float]:
    """By seat, the largest share of each demand that reaches her."""
    allocation, n = market.allocation, len(market)
    if allocation.by_stock_share:
        return {seat: 1 / n}
    solo = player.reasoning == "solo"
    shares = {other: 0.0 if solo else allocation.share(other, seat) for other in range(n)} | {seat: 1.0}
    if allocation.random_share:
        first = np.array(allocation.random_share.support)
        return {seat: float(np.max(shares[0] * first + shares[1] * (1 - first)))}
    return {other: share for other, share in shares.items() if share}


def _require_finite_utility(market: Market, seat: int, player: Player, prices: Prices) -> None:
    """Raises NoEquilibriumError if her expected utility is infinite.

    Only the upper tail of demand can make it so. There she runs out whatever she has ordered, so it is enough
    to test E u(profit) at a stock of zero, for each demand that can reach her.
    """
    preference = player.preference

    def integrand(source: int, share: float, demand: Array) -> Array:
        mean = market.allocation.source(source).mean
        effective = share * np.maximum(
            distortion(player.belief, mean, source == seat, finite=False)(demand), 0
        )
        outcome = settle(prices, np.zeros(demand.shape), effective)
        with blamed("preference", preference):
            return preference.integrand(outcome) if preference else outcome.profit

    for source, share in _sources(market, seat, player).items():
        if not has_finite_mean(partial(integrand, source, share), market.allocation.source(source)):
            parts = " and ".join(repr(part) for part in (player.preference, player.belief) if part)
            raise NoEquilibriumError(
                f"retailer {seat + 1} has no best order: with {parts} her expected utility is infinite at "
                "every order, since the cost of unmet demand grows faster than demand's tail thins. Give "
                "demand an upper bound or a thinner tail, or lower the shortage penalty or her aversion to it"
            )


def _differ(near: EffectiveDemand, far: EffectiveDemand, preference: Preferences, prices: Prices) -> bool:
    """Whether the far tails change what small or large orders are worth to her."""
    problems = [Valuation(demand, prices, preference) for demand in (near, far)]
    usual = problems[0].rough_order()
    profiles = problems[0].with_own(np.full(len(near.market), usual), [usual / 4, usual, 3 * usual])
    without, with_tails = (problem.utility(profiles) for problem in problems)
    size = np.maximum(np.abs(with_tails), np.median(np.abs(with_tails)))
    return bool(np.any(np.abs(with_tails - without) > 1e-7 * size))


def effective_demand_for(
    market: Market,
    seat: int,
    player: Player,
    faced: Prices,
    resolution: Resolution,
    mixed: Mapping[int, Discrete],
) -> EffectiveDemand:
    """Her `believed_effective_demand`, with further nodes in its far tails if her utility weighs them.

    The nodes serve every offer of a supplier. So her utility is tried at her own money per unit, and `faced`
    only lends the outcomes their contract, which a preference may read.
    """
    prices = replace(faced.per_unit, **vars(market.prices[seat]))
    preference = player.preference
    linear = preference is None or preference.linear
    build = partial(believed_effective_demand, market, seat, player, resolution, mixed)
    near = build()
    demands = [market.allocation.source(source) for source in _sources(market, seat, player)]
    long_tailed = (player.belief is not None or not linear) and any(map(is_long_tailed, demands))
    steep = preference is not None and not linear and preference.weighs_tails
    if steep or long_tailed:
        _require_finite_utility(market, seat, player, prices)
    tails_may_matter = steep or (long_tailed and market.prices[seat].shortage_penalty)
    if preference is None or linear or not tails_may_matter:
        return near
    if near.sampled:
        return build(tails=True)
    if all(far_law(demand) is None for demand in demands):
        return near
    far = build(tails=True)
    if far.method == "sums":
        far.method = "cut sums"
    return far if far.sampled or _differ(near, far, preference, prices) else near
