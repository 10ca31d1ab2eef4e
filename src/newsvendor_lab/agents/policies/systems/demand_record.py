"""The demands that an ordering system has seen, as the states of a newsvendor problem."""

import numpy as np

from ....environments.arrays import Array, Quantities
from ....errors import PolicyError, blamed
from ....theory.sampled.best_response import as_columns
from ...biases.beliefs import Belief
from ...histogram import Histogram
from ...observation import Observation
from .data_driven import Evidence


def distorted(belief: Belief, demand: Array, mean: Array) -> Array:
    """What she believes of the demands seen, (size, states), whose means are `mean`, (size,)."""
    with blamed("belief", belief):
        try:
            believed = as_columns(belief).distort(demand, mean[:, None], True)  # type: ignore[arg-type]
        except (TypeError, ValueError):  # it is written for one mean at a time
            rows = range(len(demand))
            believed = np.array([_member(belief, k).distort(demand[k], float(mean[k]), True) for k in rows])
    if not np.isfinite(believed).all():
        raise PolicyError(f"belief {belief!r} gave a demand that is not a finite number")
    return np.maximum(np.broadcast_to(believed, demand.shape), 0)


def _member(belief: Belief, k: int) -> Belief:
    """The belief of replication k of a population."""
    return belief.replaced({name: value[k] for name, value in belief if isinstance(value, np.ndarray)})


def survival(seasons: Array, exact: Array) -> Array:
    """The Kaplan-Meier estimate of P(X > value) at sorted values, from the weights of all seasons at each
    and of those that were not censored. All are (size, values)."""
    at_risk = np.cumsum(seasons[:, ::-1], axis=1)[:, ::-1]
    hazard: Array = exact / np.maximum(at_risk, 1e-300)
    return np.cumprod(1 - hazard, axis=1, dtype=np.float64)


def _two_yields(first: Array, second: Array, third: Array) -> tuple[Array, Array]:
    """Two yields with these first three moments, and their probabilities; each (2, *shape)."""
    variance = np.maximum(second - first**2, 0)
    varies = variance > 1e-10
    third_central = third - 3 * first * variance - first**3
    half_skew = np.where(varies, third_central / np.maximum(variance, 1e-10) / 2, 0)
    reach = np.sqrt(variance + half_skew**2)
    lower_share = np.where(varies, (1 + half_skew / np.maximum(reach, 1e-10)) / 2, 0.5)
    yields = np.clip([first + half_skew - reach, first + half_skew + reach], 0, 1)
    return yields, np.array([lower_share, 1 - lower_share])


class DemandRecord:
    """A histogram of demands. If the yield is random, each bin also sums its yields' first three powers.

    With `censoring`, a season that sold out counts as a demand of at least her sales.
    """

    def __init__(self, seen: Observation, censoring: bool = False) -> None:
        low, high = seen.market.supply.support
        self._certain_yield = low if low == high else None
        self._censoring = censoring and seen.censored
        self.histogram = Histogram(seen.size, kinds=2 if low == high else 5)

    def add(self, seen: Observation, evidence: Evidence, focus: Array | None = None) -> None:
        """Takes in a season. Demands near `focus` are the last to be merged."""
        if self._certain_yield is not None and seen.market.supply.support != (self._certain_yield,) * 2:
            self._start_recording_yields(self._certain_yield)
        count, demand = evidence.useful.astype(float), evidence.demand
        if self._censoring:  # selling out leaves open that demand equalled stock
            demand = demand * (1 - 1e-8 * ~evidence.exact)
        weights = [count, count * evidence.exact]
        if self._certain_yield is None:
            weights += [evidence.weight**power for power in (1, 2, 3)]
        self.histogram.add(demand, *weights, focus=focus)
        if not self._censoring:
            self.histogram.clear(evidence.afresh)

    def begin_with(self, needs: Histogram, mean_yield: Array) -> None:
        """Starts from a histogram of `needs`, as though every season had had the `mean_yield`, (size,).

        Its first weight is that of all seasons, and its last that of those whose demand was seen exactly.
        """
        supply = mean_yield[:, None]
        count, exact = needs.weights[[0, -1]] / supply
        weights = [count, exact, *(count * supply**power for power in (1, 2, 3))]
        self.histogram.values, self.histogram.used = supply * needs.values, needs.used
        self.histogram.weights = np.array(weights[: len(self.histogram.weights)])

    @property
    def seasons(self) -> Array:
        """The number of seasons that it holds, (size,)."""
        return self.histogram.weights[0].sum(axis=1)

    def _start_recording_yields(self, so_far: float) -> None:
        weights = self.histogram.weights
        powers = [weights[0] * so_far**power for power in (1, 2, 3)]
        self.histogram.weights = np.concatenate([weights, powers])
        self._certain_yield = None

    def _probabilities(self) -> Array:
        seasons, exact = self.histogram.weights[:2]
        if not self._censoring:
            return seasons / np.maximum(seasons.sum(axis=1, keepdims=True), 1e-300)
        beyond = survival(seasons, exact)
        beyond[:, -1] = 0  # what the estimate leaves over stands at the largest demand seen
        return -np.diff(beyond, axis=1, prepend=1)

    def _yields(self) -> tuple[Array, Array]:
        seasons, _, *powers = self.histogram.weights
        if self._censoring:  # a low yield censors, so the bins' own yields would mislead
            seasons, *powers = (part.sum(axis=1, keepdims=True) + 0 * part for part in (seasons, *powers))
        return _two_yields(*(power / np.maximum(seasons, 1e-300) for power in powers))

    def states(self, belief: Belief | None) -> tuple[Array, Quantities, Array]:
        """Demand as she believes it, yield and probability, which broadcast to (size, states)."""
        demand, probabilities = self.histogram.values, self._probabilities()
        if belief is not None:
            demand = distorted(belief, demand, np.vecdot(demand, probabilities))
        if self._certain_yield is not None:
            return demand, self._certain_yield, probabilities
        yields, shares = self._yields()
        return np.hstack([demand, demand]), np.hstack(list(yields)), np.hstack(list(shares * probabilities))
