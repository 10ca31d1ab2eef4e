"""Contract design against the closed forms of Pasternack (1985), with overconfidence added."""

import numpy as np
import pytest
from builders import game, overconfident

import newsvendor_lab as nv

# The first best stocks 80 and earns 320. A Stackelberg wholesale price of 6 gives the firms 160 and 80.
MARKET = {"price": 10, "cost": 2, "demand": {"distribution": "uniform", "low": 0, "high": 100}}


def buyback(retailer="rational", **market):
    return game(
        retailer,
        supplier={"contract": "buyback", "wholesale_price": 6, "buyback_price": 1},
        **MARKET | market,
    )


@pytest.mark.parametrize("alpha", [0, 0.2])
def test_the_buyback_price_that_coordinates(alpha):
    fractile = (80 - 50 * alpha) / (1 - alpha) / 100
    found = nv.design.coordinating_terms(buyback(overconfident(alpha)))
    assert (found.value, found.efficiency) == pytest.approx((10 - 4 / fractile, 1))


def test_the_revenue_share_that_coordinates():
    supplier = {"contract": "revenue_sharing", "wholesale_price": 0.5, "revenue_share": 0.1}
    assert nv.design.coordinating_terms(game("rational", supplier=supplier, **MARKET)).value == pytest.approx(
        0.75
    )


def test_nothing_coordinates_a_retailer_who_is_certain():
    found = nv.design.coordinating_terms(buyback(overconfident(1)))
    assert found.value is None
    assert found.note.startswith("No buyback_price")


def test_the_right_order_without_the_better_salvage_value_falls_short():
    found = nv.design.coordinating_terms(
        game("rational", supplier={"wholesale_price": 6, "salvage": 1}, **MARKET)
    )
    assert found.value == pytest.approx(10 / 9)
    q = 800 / 9
    assert found.efficiency == pytest.approx((8 * q - 10 * q**2 / 200) / (8 * q - 9 * q**2 / 200))
    assert "earns only 88.89%" in found.note


def test_the_buyback_prices_that_leave_both_better_off():
    b = np.linspace(0, 6, 600_001)
    q = 400 / (10 - b)
    both = b[(2 * q > 80) & (4 * q - b * q**2 / 200 > 160)]
    [interval] = nv.design.win_win_range(buyback()).intervals
    assert interval == pytest.approx((both[0], both[-1]), abs=2e-5)


def test_the_coordinating_contracts_that_leave_both_better_off():
    # The retailer's share of 320 is (10 - w) / 8, and must lie between 80 and 160.
    [interval] = nv.design.win_win_range(buyback(), term="buyback_price", coordinate=True).intervals
    assert interval == pytest.approx((6, 8))


def test_no_wholesale_price_beats_the_suppliers_own():
    found = nv.design.win_win_range(game("rational", supplier={"policy": "stackelberg"}, **MARKET))
    assert found.intervals == []
    assert found.note.startswith("No wholesale_price")


def test_under_coordinate_a_term_is_the_one_that_keeps_the_first_best():
    with pytest.raises(nv.InputError, match="'share' is not a term"):
        nv.design.win_win_range(buyback(), term="share", coordinate=True)
