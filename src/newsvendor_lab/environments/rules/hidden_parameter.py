"""Demand with a parameter that is drawn once for each replication, and that no firm is told."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ...errors import suggest
from ...parts.settings import KeyProblem
from ..arrays import Array
from ..distributions.base import Distribution
from ..distributions.named import NamedDistribution, Random
from ..market import Market
from ..season import Season
from .base import Rule, draw_uniforms
from .redrawing import Redrawing

#: The share of the prior that is cut off at each end, so that its extreme values can be checked.
_TAIL = 1e-6


class HiddenParameter(Redrawing, name="hidden_parameter"):
    """Draws one parameter of demand from a prior before the first season, and tells nobody its value.

        demand = G⁻¹(F(X))

    X is the demand that was drawn from the stated distribution F, and G is that distribution with the drawn
    value. The retailers of a market share the value. The stated one is only a stand-in, which policies see.

    An optimiser who foresees the rules orders against demand averaged over the prior, and never updates it.
    Any other takes the stand-in for the truth. `human`, logit noise and learners' menus keep to the
    stand-in's range, unless `order_bounds` widens it. Under a shared demand sequence, all replications
    share one value.
    """

    hides_a_draw = True
    widens_demand = True
    parameter: str
    """A key of the demand's distribution, such as "mean" or "high"."""
    prior: Random
    """The distribution of its value. The firms know it."""

    def check(self, market: Market, earlier: tuple[Rule, ...]) -> None:
        for stated in self.sources(market):
            self.extreme_demands(stated)
            try:
                self._quantiles(stated, np.array([0.25, 0.75]), np.full(2, 0.5))
            except (TypeError, ValueError):
                raise KeyProblem(
                    "parameter",
                    "cannot be hidden: the demand's method `frozen` must take an array of its values",
                ) from None

    def extreme_demands(self, stated: Distribution) -> list[NamedDistribution]:
        """The `stated` demand with values from end to end of the prior. Raises KeyProblem for a bad one."""
        assert isinstance(stated, NamedDistribution)
        keys = stated.to_dict(portable=False)
        numbers = [key for key, value in keys.items() if isinstance(value, int | float)]
        if self.parameter not in numbers:
            hint = suggest(self.parameter, numbers) if numbers else "It has none."
            raise KeyProblem("parameter", f"is not a number that {stated.label!r} demand states. {hint}")
        if self.prior.stated_range()[0] < 0 and self.prior.frozen().cdf(0) > _TAIL:
            raise KeyProblem("prior", "must not reach below zero")
        found = []
        # The uneven ranks catch fractions where the parameter must be a whole number.
        for value in self._values(np.array([0, 1 / np.pi, 1 / np.e, 1 / np.sqrt(2), 1])).tolist():
            try:
                found.append(NamedDistribution.parse(keys | {self.parameter: value}))
            except ValueError as error:
                cause = error.errors()[0]["msg"] if hasattr(error, "errors") else str(error)
                problem = f"can give {self.parameter} = {value:g}, which {stated.label!r} demand refuses"
                raise KeyProblem("prior", f"{problem}: {cause.removeprefix('Value error, ')}") from None
        return found

    def _values(self, ranks: Array) -> Array:
        return self.prior.ppf(ranks.clip(_TAIL, 1 - _TAIL))

    def _quantiles(self, stated: Any, prior_ranks: Array, ranks: Array) -> Array:
        """Demand at each of the `ranks`, with the parameter at each of the `prior_ranks`; all (size,)."""
        drawn = stated.replaced({self.parameter: self._values(prior_ranks)})
        return np.maximum(drawn.frozen().ppf(ranks), 0)

    def in_words(self) -> str:
        return (
            f'The stated value of demand\'s "{self.parameter}" is only a stand-in. The true value '
            f"was drawn before the first season, and it is {self.prior.in_words()}. It stays the same in all "
            "seasons, and you are not told it."
        )

    def before_orders(self, season: Season) -> None:
        # It draws in every season, so that each season takes as many random numbers as the first.
        season.memory.setdefault("ranks", draw_uniforms(season, 1)[0])
        ranks = ndtr(self.scores(season)).clip(1e-15, 1 - 1e-15)
        rows = zip(self.sources(season.market), ranks, strict=True)
        self.set_demand(
            season, np.array([self._quantiles(one, season.memory["ranks"], row) for one, row in rows])
        )
