"""A strategic supplier's games with discrete demand, against an enumeration of all demands and orders."""

from itertools import product

import numpy as np
import pytest
from builders import game

import newsvendor_lab as nv

STACKELBERG = {"policy": "stackelberg"}


def table(values, probabilities):
    return {"distribution": "table", "values": values, "probabilities": probabilities}


def sales(orders, rival, values, chances):
    """Her expected sales at each order, where all whom her rival turns away come to her."""
    own, his = np.array(list(product(values, values))).T
    return np.minimum(orders[:, None], own + np.maximum(his - rival, 0)) @ np.outer(chances, chances).ravel()


def test_he_finds_the_price_at_which_a_level_k_order_leaps_up():
    values, chances = np.array([7, 12, 15, 18]), [0.08, 0.32, 0.44, 0.16]

    def order(price):
        level = values @ chances
        for _ in range(4):  # her best order is one of the demands that she can meet
            options = np.unique([0, *(own + max(his - level, 0) for own, his in product(values, values))])
            level = options[np.argmax(10 * sales(options, level, values, chances) - price * options)]
        return level

    best = max((price - 1) * 2 * order(price) for price in np.arange(1, 10, 0.002))
    rivals = {"policy": "optimizer", "reasoning": "level_k", "level": 4, "count": 2}
    solved = nv.solve(game(rivals, supplier=STACKELBERG, price=10, demand=table(values.tolist(), chances)))
    assert best <= solved.supplier.profit <= best + 0.002 * 2 * 18  # the grid's step, on the most stock


def test_only_one_of_two_alike_logit_choosers_can_accept_a_high_fee():
    chooser = {"policy": "optimizer", "reasoning": "aware", "noise": {"kind": "logit", "temperature": 1}}
    supplier = {"contract": "two_part_tariff", "fee": 80, "wholesale_price": 3}
    menu, keys = np.array([5, 10, 15]), {"price": 10, "cost": 2, "demand": table([5, 10], [0.5, 0.5])}
    solved = nv.solve(game(chooser, chooser, supplier=supplier, order_menu=menu.tolist(), **keys))
    weights = np.exp(10 * sales(menu, 0, [5, 10], [0.5, 0.5]) - 3 * menu)
    assert solved.orders == pytest.approx([menu @ weights / weights.sum(), 0])


def test_a_rebate_lets_him_ask_more_than_the_retail_price():
    class Rebate(nv.Contract, name="rebate_above_four"):
        def extra_payment(self, own, outcome):
            return -2 * np.maximum(outcome.sales - 4, 0)

    supplier = STACKELBERG | {"contract": "rebate_above_four"}
    solved = nv.solve(
        game("rational", supplier=supplier, price=10, cost=2, demand=table([5, 8], [0.37, 0.63]))
    )
    # She orders 5 while 52 - 5 w is not negative, and he then earns 5 (10.4 - 2) - 2.
    assert (solved.supplier.wholesale_price, solved.supplier.profit) == pytest.approx((10.4, 40))


def test_a_logit_choosers_utility_keeps_its_kinks():
    demands, chances, orders = np.array([0, 100, 600]), [0.4, 0.3, 0.3], np.arange(801)
    chooser = {"policy": "rational", "noise": {"kind": "logit", "temperature": 3}}
    supplier = {"wholesale_price": 4, "yield_rate": table([0.5, 1], [0.5, 0.5])}
    keys = {"price": 10, "cost": 2, "demand": table(demands.tolist(), chances), "whole_orders": True}
    sold = np.mean([np.minimum(share * orders[:, None], demands) @ chances for share in (0.5, 1)], axis=0)
    weights = np.exp((10 * sold - 4 * 0.75 * orders) / 3)
    solved = nv.solve(game(chooser, supplier=supplier, **keys))
    assert solved.orders[0] == pytest.approx(orders @ weights / weights.sum(), rel=1e-6)
