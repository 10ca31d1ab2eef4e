import pandas as pd
import pytest

import newsvendor_lab as nv

DEMAND = {"distribution": "uniform", "low": 0, "high": 100}
MARKET = {"price": 12, "cost": 3, "demand": DEMAND, "order_bounds": [0, 100]}


class Laboratory:
    """Generates experiments. Price is 12, cost 3 and demand U[0, 100], unless keys say otherwise."""

    def design(self, **market):
        return {"market": MARKET | market}

    def play(self, retailer, subjects=40, rounds=15, costs=(3,), seed=1, rivals=0, **market):
        """A table of whole orders, with `subjects` new people for each cost."""
        frames = []
        for k, cost in enumerate(costs):
            scenario = self.design(cost=cost, **market) | {"retailers": [retailer | {"count": 1 + rivals}]}
            size = {"seasons": rounds, "replications": subjects // (1 + rivals), "seed": 10 * seed + k}
            rows = nv.run(scenario | size, keep="panel").panel
            group = rows["replication"] + 10_000 * k
            frame = {
                "subject": 10 * group + rows["retailer"].cat.codes,
                "round": rows["season"],
                "cost": cost,
                "order": rows["order"].round(),
                "demand": rows["demand"],
            }
            frames.append(pd.DataFrame(frame | ({"group": group} if rivals else {})))
        return pd.concat(frames, ignore_index=True)

    def noisy(self, policy, sd=8, **keys):
        return {"policy": policy, "noise": {"kind": "gaussian", "sd": sd}, **keys}


@pytest.fixture(scope="session")
def lab():
    return Laboratory()
