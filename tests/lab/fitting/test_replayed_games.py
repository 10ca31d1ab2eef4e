"""A replay shows a policy what the simulation showed it, so it must give back the simulated orders."""

import numpy as np
import pandas as pd
import pytest
from builders import game

import newsvendor_lab as nv
from newsvendor_lab.lab.data.experiment import read_experiment
from newsvendor_lab.lab.fitting.models import build_model
from newsvendor_lab.lab.fitting.sample import sample_of
from newsvendor_lab.lab.fitting.specification import specify

DEMAND = {"distribution": "uniform", "low": 0, "high": 100}


class Bookkeeper(nv.Policy):
    """Its order turns on all that it has seen: stock, demand, profit, prices, the season and each rival."""

    needs = frozenset({"rivals"})

    def learn(self, seen):
        news = seen.last_stock + 2 * seen.last_demand + seen.last_profit + 7 * seen.prices.cost + seen.season
        for k in range(len(seen.rival_seats)):
            news = news + (k + 1) * (seen.last_rival_orders[k] + seen.last_rival_profits[k])
        seen.memory["book"] = seen.memory.get("book", 0) / 2 + news

    def order(self, seen):
        return 10 + 5 * np.sin(seen.memory.get("book", 0) / 100 + seen.prices.cost + seen.season)


def supplier(**keys):
    return {"supplier": {"wholesale_price": 5} | keys}


def decisions(scenario):
    rows = nv.run(scenario, keep="panel").panel
    who, where = (rows.filter(keys).astype(str) for keys in (["subject", "retailer"], ["market"]))
    replication = rows["replication"].astype(str)
    named = rows.assign(
        subject=replication.str.cat(who, sep=":"),
        group=replication.str.cat(where, sep=":") if "market" in rows else replication,
        round=rows["season"],
    )
    named = named.rename(columns={"wholesale_price": "cost"})
    return named.filter(["subject", "round", "group", "order", "demand", "cost"])


VARYING = supplier(noise={"kind": "rounding", "step": 3, "probability": 0.5})
UNLIKE = [{"name": "z", "demand": DEMAND | {"high": 20}}, {"name": "a"}]
LINE = (np.eye(5, k=1) + np.eye(5, k=-1)) / 2
GAMES = {
    "yield, sales": (supplier(yield_rate=0.8) | {"feedback": "sales", "shortage_penalty": 2}, [{}, {}]),
    "buyback": (supplier(contract="buyback", buyback_price=2, yield_rate=0.5), [{}]),
    "cooperation": (supplier(contract="cooperation", salvage_share=0.5, salvage=1), [{}]),
    "revenue sharing": (supplier(contract="revenue_sharing", revenue_share=0.2), [{}, {}]),
    "fee": (supplier(contract="two_part_tariff", fee=50), [{}]),
    "menu, standing": ({"order_menu": [6, 9, 12, 14], "standing_orders": 3, "salvage": 1}, [{}]),
    "rare feedback, standing": ({"feedback_every": 3, "standing_orders": 2}, [{}, {}]),
    "cohort": ({"cohort": 2}, [{}, {}]),
    "proportional": ({"allocation": "proportional"}, [{}, {}]),
    "line": ({"spillover": LINE.tolist()}, [{"name": name} for name in "vzyxw"]),
    "varying price": (VARYING, [{}]),
    "varying price, rare feedback, rivals": (VARYING | {"feedback_every": 2}, [{}, {}]),
    "varying price, unlike seats": (VARYING, UNLIKE),
}


def replayed(market, seats, policy):
    """The simulated orders and those that the replay expects, with NaN where an order is not scored."""
    scenario = game(*(policy | keys for keys in seats), seasons=8, replications=3)
    scenario["market"] = {"price": 12, "cost": 3, "demand": DEMAND} | market
    if "supplier" in market:
        scenario["supplier"] = scenario["market"].pop("supplier")
    data = decisions(scenario)
    experiment = read_experiment(data if len(seats) > 1 else data.drop(columns="group"), scenario)
    model = build_model(policy | {"sd": 1e-6}, experiment.treatments, "pooled")
    sample = sample_of(experiment, [model.name] if model.needs_rivals else [])
    means, _ = specify([model], sample).predictions(sample, sample.everybody, np.zeros((1, 0)))
    return experiment.data.frame, pd.Series(means)


@pytest.mark.parametrize("name", GAMES)
def test_a_policy_is_shown_what_it_saw_in_the_simulation(name):
    market, seats = GAMES[name]
    frame, means = replayed(market, seats, {"policy": Bookkeeper})
    is_placed = (frame["round"] - 1) % market.get("standing_orders", 1) == 0
    assert means.notna().tolist() == is_placed.tolist()
    assert means[is_placed].tolist() == pytest.approx(frame["order"][is_placed].tolist(), abs=1e-4)


@pytest.mark.parametrize(("market", "seats"), [({}, UNLIKE), (VARYING, [{}])])
def test_an_optimiser_solves_the_game_that_was_played(market, seats):
    frame, means = replayed(market, seats, {"policy": "regretful", "gamma": 2})
    assert means.tolist() == pytest.approx(frame["order"].tolist(), abs=0.5)  # a bound is a whole number
