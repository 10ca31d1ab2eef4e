"""Seeded random scenarios of every kind that the first release could solve."""

from typing import Any

import numpy as np

Table = dict[str, Any]


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return round(float(rng.uniform(low, high)), 2)


def _one_of(rng: np.random.Generator, options: list[Any]) -> Any:
    return options[rng.integers(len(options))]


def _demand(rng: np.random.Generator) -> Table:
    mean = _one_of(rng, [50.0, 100.0, 300.0])
    pareto = {"name": "pareto", "args": [_between(rng, 2.2, 4)], "kwds": {"scale": mean / 2}}
    options = [
        {"distribution": "uniform", "low": 0.0, "high": 2 * mean},
        {"distribution": "integer_uniform", "low": 1, "high": 100},
        {"distribution": "normal", "mean": mean, "sd": mean * _between(rng, 0.1, 0.4)},
        {"distribution": "lognormal", "mean": mean, "sd": mean * _between(rng, 0.2, 0.8)},
        {"distribution": "gamma", "mean": mean, "sd": mean * _between(rng, 0.2, 0.9)},
        {"distribution": "exponential", "mean": mean},
        {"distribution": "poisson", "mean": _between(rng, 5, 30)},
        {"distribution": "scipy"} | pareto,
    ]
    return _one_of(rng, options)


def _market(rng: np.random.Generator, retailers: int) -> Table:
    price = _one_of(rng, [3.0, 4.0, 10.0, 12.0, 24.0])
    cost = round(price * _between(rng, 0.2, 0.7), 2)
    market = {"price": price, "cost": cost, "demand": _demand(rng)}
    if rng.random() < 0.25:
        market["salvage"] = round(cost * _between(rng, -0.2, 0.5), 2)
    if rng.random() < 0.2:
        market["shortage_penalty"] = round(price * _between(rng, 0.05, 0.4), 2)
    if rng.random() < 0.1:
        market["whole_orders"] = True
    if retailers == 1:
        return market
    kind = rng.random()
    if kind < 0.15:
        return market | {"allocation": "proportional"}
    market["spillover"] = _between(rng, 0.2, 1)
    if kind < 0.3 and retailers == 2:
        return market | {"allocation": "random_split", "split": {"distribution": "beta", "a": 2.0, "b": 2.0}}
    if kind > 0.8:
        market["correlation"] = _between(rng, -0.3, 0.7)
    return market


def _retailer(rng: np.random.Generator) -> Table:
    overestimating = {"kind": "overestimating", "level": _between(rng, 0.05, 0.3)}
    optimizer = {"policy": "optimizer", "reasoning": _one_of(rng, ["naive", "aware"])}
    loss_averse = {"kind": "loss_averse", "loss_aversion": _between(rng, 1.5, 3)}
    options = [
        {"policy": "rational"},
        {"policy": "sophisticated"},
        {"policy": "overconfident", "alpha": _between(rng, 0.1, 0.7)},
        {"policy": "overconfident", "alpha": _between(rng, 0.1, 0.7)},
        optimizer | {"belief": overestimating},
        optimizer | {"preference": {"kind": "regret", "gamma": _between(rng, 0.1, 1.5)}},
        optimizer | {"preference": loss_averse},
        optimizer
        | {"preference": _one_of(rng, [loss_averse, {"kind": "risk_averse", "risk_aversion": 0.002}])},
    ]
    return _one_of(rng, options)


def _supplier(rng: np.random.Generator, market: Table) -> Table:
    price, cost = market["price"], market["cost"]
    contracts = [
        {"contract": "wholesale"},
        {"contract": "buyback", "buyback_price": round(cost * _between(rng, 0.55, 0.9), 2)},
        {"contract": "revenue_sharing", "revenue_share": _between(rng, 0.05, 0.25)},
    ]
    supplier = {"policy": "stackelberg"} | _one_of(rng, contracts)
    if rng.random() < 0.35:
        wholesale_price = round(cost + (price - cost) * _between(rng, 0.05, 0.4), 2)
        supplier |= {"policy": "fixed", "wholesale_price": wholesale_price}
    if rng.random() < 0.25:
        supplier["yield_rate"] = {"distribution": "beta", "a": 8.0, "b": 2.0}
    return supplier


def random_scenario(seed: int) -> Table:
    """One to three retailers, half of the time with a supplier."""
    rng = np.random.default_rng(seed)
    count = _one_of(rng, [1, 2, 2, 2, 3])
    scenario = {"market": _market(rng, count), "retailers": [_retailer(rng) for _ in range(count)]}
    if rng.random() < 0.5:
        scenario["supplier"] = _supplier(rng, scenario["market"])
    return scenario
