"""The policy `regression` beside a loop of scikit-learn's quantile regressions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import newsvendor_lab as nv
from newsvendor_lab.errors import require_extra

from .game import SEASONS, Row, require, timed

MANY, FEW, REFIT = 1000, 20, 10


def _scenario(replications: int) -> dict[str, Any]:
    feature = {"effect": 10, "distribution": "normal", "mean": 0, "sd": 1}
    rule = {"kind": "features", "features": dict.fromkeys(("heat", "rain", "traffic"), feature)}
    demand = {"distribution": "normal", "mean": 100, "sd": 15}
    market = {"price": 12, "cost": 3, "demand": demand, "rules": [rule]}
    retailer = {"policy": "regression", "refit": REFIT}
    return {
        "market": market,
        "retailers": [retailer],
        "seasons": SEASONS,
        "replications": replications,
        "seed": 1,
    }


def regression() -> Iterator[Row]:
    regressor = require_extra("sklearn.linear_model", "learn", "this benchmark").QuantileRegressor
    seconds, results = timed(lambda: nv.run(_scenario(MANY)))
    demand, ours = (results.paths(column)[:FEW, 0, :, 0] for column in ("demand", "order"))
    signals = [name for name in results.sample if name.startswith("signal_")]
    features = np.stack([results.paths(name)[:FEW, 0, :, 0] for name in signals], axis=-1)

    def loop() -> Any:
        orders = np.zeros(demand.shape)
        for k in range(FEW):
            for known in range(1 + REFIT, SEASONS, REFIT):
                fitted = regressor(quantile=0.75, alpha=0).fit(features[k, :known], demand[k, :known])
                orders[k, known : known + REFIT] = fitted.predict(features[k, known : known + REFIT])
        return orders

    looped, theirs = timed(loop)
    require(np.allclose(ours[:, 1 + REFIT :], theirs[:, 1 + REFIT :], atol=1e-3), "the orders differ")
    rate, usual = MANY * SEASONS / seconds, FEW * SEASONS / looped
    work = f"`regression` on 3 features, refitted every {REFIT} seasons, {MANY:,} replications"
    yield Row(work, f"{rate:,.0f}/s", f"a loop of scikit-learn fits, {usual:,.0f}/s", rate / usual)
