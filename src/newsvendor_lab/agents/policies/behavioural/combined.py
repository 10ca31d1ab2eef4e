"""Anchoring, persistence and demand chasing in one rule."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ....environments.accounts import Prices, critical_fractile
from ....environments.arrays import Array, Quantities
from ....environments.market import Market
from ....parts.settings import Hint, Number, Positive, Share
from ....theory.dynamics.steady_state import SteadyState
from ...observation import Observation, remembered
from ...policy import FREE, Baseline
from .anchoring import Anchoring
from .calibration import checked, table_of

_MIDPOINTS = (np.arange(1000) + 0.5) / 1000
#: The number of seasons after which she has learnt half of what she ever will.
HALF_EXPERIENCE = 20


def demand_quantiles(market: Market, seat: int) -> Array:
    """A thousand equally likely values of a retailer's own demand, in rising order.

    Where chance splits a market, her share of it is taken to be its mean.
    """
    source = market.allocation.source(seat)
    return market.allocation.means[seat] / (source.mean or 1) * source.ppf(_MIDPOINTS)


def order_spread(market: Market, seat: int) -> float:
    """The standard deviation of a retailer's own demand, in units ordered."""
    return float(demand_quantiles(market, seat).std()) / market.supply.mean


@dataclass(frozen=True)
class Position:
    """What a retailer's seat means for her: the spread of her demand, and the spillover to and from her."""

    market: Market
    spread: float
    #: The share of rivals' unmet demand that reaches her, and of hers that reaches them; each at most 1.
    inflow: float
    outflow: float

    @classmethod
    def of(cls, market: Market, seat: int) -> Self:
        shares = market.allocation.shares
        inflow, outflow = float(shares[:, seat].sum()), float(shares[seat].sum())
        return cls(market, order_spread(market, seat), min(inflow, 1), min(outflow, 1))

    @classmethod
    def now(cls, seen: Observation) -> "Position":
        """Hers in this season's market. It is worked out again whenever the market changes."""
        return remembered(seen.memory, "position", (seen.market,), lambda: cls.of(seen.market, seen.seat))


class Combined(Anchoring, name="combined"):
    """Anchors, drifts toward what she has been ordering, and chases the last demand.

    Her level is the order of `anchoring` plus a shift of her own. She orders
    level + persistence x (recent orders - level) + rate x (last demand - expected demand).
    With recency 1, adjustment 0 and persistence 1 - rate, this is `chasing`. The last four keys, which
    `human` uses, are off by default.

        level = anchor + adjustment × (optimum − anchor) + shift × the standard deviation of demand
        recent orders = recency × last order + (1 − recency) × recent orders a season before
    """

    guided_by = "theory"
    #: A fit needs two optima to tell the first of these keys from the second. With one, it holds the first.
    confounded_keys: ClassVar[tuple[str, ...]] = ("shift", "adjustment")

    shift: Number = 0
    """What she adds to her level, in standard deviations of demand."""
    persistence: Share = 0.5
    """The weight on her recent orders."""
    recency: Share = 1
    """The weight of the last order in the moving average of recent orders."""
    rate: Annotated[float, Field(ge=-1, le=1)] = 0.2
    """What she adds per unit by which the last demand exceeded the mean. Below 0 she expects a reversal."""
    asymmetry: Annotated[Share | None, Hint(unstated=0)] = None
    """The share of her adjustment that she fails to make where the optimum is below the anchor."""
    learning: Annotated[Share | None, Hint(unstated=0)] = None
    """The share of the remaining way to the optimum that experience covers, half of it in 20 seasons."""
    prior_seasons: Positive | None = None
    """With it, her anchor takes in the spillover that she sees; stated demand counts as so many seasons."""
    rivalry: Number | None = None
    """What she adds, in standard deviations of demand, per unit of spillover x critical fractile."""

    @classmethod
    def typical_sizes(cls, price: float, demand: float) -> dict[str, float]:
        """The scale on which a fit searches for the shift. It is the same in every game."""
        return {"shift": 0.3}

    @classmethod
    def take_baseline(cls, keys: dict[str, Any], compete: bool) -> Baseline | None:
        """A fit may be given a `calibration` of `human`. It counts only if it covers competing subjects.

        Its shared terms then fill the keys that were left open. An open rivalry is what the subjects order
        beyond that population.
        """
        if "calibration" not in keys or "calibration" in cls.field_names():
            return None
        population = table_of(checked(keys.pop("calibration")))
        baseline = Baseline(population, "rivalry", population.shift[0])
        if not compete:  # a fit refuses to estimate a rivalry here, if it is asked to
            return baseline if keys.get("rivalry") == FREE else None
        if population.prior_seasons is None:
            return None
        is_open = keys.get("rivalry", FREE) == FREE
        keys.update(population.shared_terms | keys)
        if is_open:
            keys["rivalry"] = 0.0  # until it has been estimated
        return baseline if is_open else None

    def _level(
        self, anchor: Quantities, optimum: Quantities, experience: float, position: Position, prices: Prices
    ) -> Quantities:
        """The order around which she moves. `experience` runs from 0 to 1."""
        weight: Quantities = self.adjustment
        shift: Quantities = self.shift
        if self.asymmetry is not None:
            weight = np.where(optimum < anchor, (1 - self.asymmetry) * weight, weight)
        if self.learning is not None:
            weight = weight + self.learning * experience * (1 - weight)
        if self.rivalry is not None and position.outflow:
            fractile = critical_fractile(prices.underage, np.maximum(prices.overage, 1e-300))
            shift = shift + self.rivalry * position.outflow * fractile
        return weight * optimum + (1 - weight) * anchor + shift * position.spread

    def _expected_spillover(self, seen: Observation, inflow: float) -> Quantities:
        """By how much she expects demand to exceed its stated mean, from all that she has seen."""
        if self.prior_seasons is None or not inflow or seen.is_first_season:
            return 0.0
        excess, seasons = seen.memory["excess demand"], seen.memory["seasons"]
        spillover = inflow * excess / (self.prior_seasons + inflow * seasons)
        return np.maximum(spillover, 0) if seen.censored else spillover  # sales understate demand

    def _level_now(self, seen: Observation, position: Position, spillover: Quantities) -> Quantities:
        """This season's level. Unless experience or spillover moves it, it lasts as long as the terms do."""
        anchor, optimum = self.anchor_and_optimum(seen)

        def level() -> Quantities:
            played = seen.season - 1
            experience = played / (played + HALF_EXPERIENCE)
            raised = anchor + spillover / seen.market.supply.mean
            return self._level(raised, optimum, experience, position, seen.prices)

        if self.learning is not None or (self.prior_seasons is not None and position.inflow):
            return level()
        return remembered(seen.memory, "level", (self, position, seen.solver, seen.contract), level)

    def order(self, seen: Observation) -> Quantities:
        memory, position, mean_yield = seen.memory, Position.now(seen), seen.market.supply.mean
        spillover = self._expected_spillover(seen, position.inflow)
        level = self._level_now(seen, position, spillover)
        if seen.is_first_season:
            return np.maximum(level, 0)
        # Her moving average still has weight on seasons before her first. The level stands in for those.
        habit = memory["recent"] - (1 - memory["unfilled"]) * level
        surprise = seen.last_demand - seen.mean_demand - spillover
        if mean_yield != 1:
            surprise = surprise / mean_yield
        order = level + self.persistence * habit + self.rate * surprise
        return np.maximum(order, np.zeros(np.shape(order)))  # twice as fast as against a number

    def learn(self, seen: Observation) -> None:
        memory, kept = seen.memory, 1 - self.recency
        memory["recent"] = kept * memory.get("recent", 0.0) + self.recency * seen.last_order
        memory["unfilled"] = kept * memory.get("unfilled", 1.0)
        memory["excess demand"] = memory.get("excess demand", 0.0) + seen.last_demand - seen.mean_demand
        memory["seasons"] = memory.get("seasons", 0) + 1

    def expected_step(self, at: SteadyState) -> float | None:
        position = Position.of(at.market, at.seat)
        anchor, optimum = self.steady_anchor_and_optimum(at)
        excess, spillover = (at.mean_seen_demand - at.mean_demand) / at.market.supply.mean, 0.0
        if self.prior_seasons is not None and position.inflow:
            spillover = max(excess, 0) if at.censored else excess
        level = float(self._level(anchor + spillover, optimum, 1.0, position, at.prices))
        recent = at.order if self.recency > 0 else level
        return level + self.persistence * (recent - level) + self.rate * (excess - spillover) - at.order

    def player(self) -> None:
        return None
