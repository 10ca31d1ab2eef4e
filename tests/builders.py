"""Scenarios that many tests start from."""

UNIFORM = {"distribution": "uniform", "low": 1, "high": 100}
NASH = 199 - 33 * 15**0.5  # Li, Petruzzi and Zhang (2017), section 3
FIRST_BEST = (200 - 33 * 6**0.5) / 2


def game(*retailers, supplier=None, seasons=20, replications=200, seed=1, burn_in=0, **market):
    """Price 3, cost 1 and demand uniform on [1, 100], unless `market` says otherwise."""
    scenario = {
        "seasons": seasons,
        "replications": replications,
        "seed": seed,
        "burn_in": burn_in,
        "market": {"price": 3, "cost": 1, "demand": UNIFORM} | market,
        "retailers": [r if isinstance(r, dict) else {"policy": r} for r in retailers],
    }
    return scenario | ({"supplier": supplier} if supplier else {})


def chaser(rate=0.3, **keys):
    return {"policy": "chasing", "rate": rate} | keys


def overconfident(alpha=0.5, **keys):
    return {"policy": "overconfident", "alpha": alpha} | keys


def fixed(order, **keys):
    return {"policy": "fixed", "order": order} | keys


def regret_chain(k, cost, gamma, **keys):
    """The chain of Li and Li (2022): power demand, price 1 and a Stackelberg supplier."""
    demand = {"distribution": "power", "k": k}
    retailer = {"policy": "regretful", "gamma": gamma}
    return game(retailer, supplier={"policy": "stackelberg"}, price=1, cost=cost, demand=demand, **keys)


def certain(demand):
    return {"distribution": "table", "values": [demand], "probabilities": [1]}
