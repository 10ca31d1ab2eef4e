"""The paper's duopoly as a scenario, and what the checks measure in it."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

import newsvendor_lab as nv

Pair = tuple[float, ...]  # i's value, then j's
FRACTILES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
#: Each market's fractiles and mean demands.
MARKETS = list(product(product((0.5, 0.02, 0.98), repeat=2), [(1.0, 1.0), (1.0, 3.0)]))
MARKETS += [((0.5, 0.5), (3.0, 1.0)), ((0.02, 0.98), (3.0, 1.0)), ((0.98, 0.02), (3.0, 1.0))]
SMALL = 1e-4  # a level at which only first-order effects count
MISSING_TERM = nv.checks.Cause("substance", "Appendix A drops a term from the derivative at equal rates")


def duopoly(betas: Pair, levels: Pair = (0, 0), means: Pair = (1, 1), fixed: Any = None) -> dict[str, Any]:
    """Two overestimating retailers, or two who place the `fixed` orders."""
    demands = [{"distribution": "exponential", "mean": mean} for mean in means]
    policies: list[dict[str, Any]] = [{"policy": "overestimating", "level": level} for level in levels]
    if fixed is not None:
        policies = [{"policy": "fixed", "order": float(order)} for order in fixed]
    retailers = [
        policy | {"name": name, "cost": round(1 - beta, 14), "demand": demand}
        for name, policy, beta, demand in zip("ij", policies, betas, demands, strict=True)
    ]
    return {"seed": 1, "market": {"price": 1, "cost": 0.5, "demand": demands[0]}, "retailers": retailers}


def orders(betas: Pair, levels: Pair = (0, 0), means: Pair = (1, 1)) -> Any:
    return nv.solve(duopoly(betas, levels, means)).orders


def at(betas: Pair, levels: Pair = (0, 0), means: Pair = (1, 1)) -> str:
    named = {"β": (betas, None), "L": (levels, (0, 0)), "means": (means, (1, 1))}
    return ", ".join(f"{k} = {v[0]:.3g} and {v[1]:.3g}" for k, (v, usual) in named.items() if v != usual)


def in_stock(own: float, rival: float, means: Pair = (1, 1)) -> float:
    """The left side of equation 2: the chance that a retailer meets all her effective demand."""

    def integrand(x: float) -> float:
        return np.exp(-x / means[0]) / means[0] * -np.expm1(-(own + rival - x) / means[1])

    return integrate.quad(integrand, 0, own)[0]


def fractiles_for(first: float, second: float) -> Pair:
    """The fractiles at which unbiased retailers place these orders."""
    return in_stock(first, second), in_stock(second, first)


class Ratios(NamedTuple):
    """For small levels: the Lᵢ/Lⱼ above which j orders less, and the one at which both add as much."""

    drop: float  # the paper's l
    even: float  # the paper's k


def ratios(betas: Pair) -> Ratios:
    base = orders(betas)
    by_i, by_j = orders(betas, (SMALL, 0)) - base, orders(betas, (0, SMALL)) - base
    return Ratios(-by_j[1] / by_i[1], (by_j[1] - by_j[0]) / (by_i[0] - by_i[1]))
