import pytest
from builders import chaser, fixed, game

import newsvendor_lab as nv


def rates(scenario):
    return [getattr(seat.policy, "rate", None) for seat in scenario.seats]


def test_a_retailer_within_a_count_is_picked_by_her_name():
    scenario = nv.load(game(chaser(count=3), chaser(0.5)))
    changed = scenario.with_values({"retailers.chasing 2.rate": 0.9, "retailers.chasing 4.rate": 0.1})
    assert rates(changed) == [0.3, 0.9, 0.3, 0.1]
    assert changed.names == scenario.names


def test_names_and_positions_are_those_before_the_change():
    scenario = nv.load(game(chaser(), chaser(count=2), fixed(5)))
    values = {"retailers.0.policy": "rational", "retailers.chasing 2.rate": 0.9, "retailers.2.order": 7}
    changed = scenario.with_values(values)
    assert rates(changed) == [None, 0.9, 0.3, None]
    assert changed.seats[3].policy.to_dict()["order"] == 7


def test_her_policy_changes_and_her_name_stays():
    scenario = nv.load(game(chaser(count=2, name="shop")))
    changed = scenario.with_values({"retailers.shop 2.order": 9, "retailers.shop 2.policy": "fixed"})
    assert [seat.policy.label for seat in changed.seats] == ["chasing", "fixed"]
    assert changed.names == ["shop 1", "shop 2"]


def test_a_sweep_varies_one_retailer_of_a_count():
    swept = nv.sweep(game(fixed(5, count=2)), {"retailers.fixed 2.order": [7, 9]}, theory_only=True)
    assert swept.summary.query("figure == 'order' and seat.notna()")["theory"].tolist() == [5, 7, 5, 9]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"retailers.1.policy": "rational"}, "'chasing 1', 'chasing 2'"),
        ({"retailers.chasing 2.rate": 0.1, "retailers.0.count": 1}, "leaves this retailer out"),
        ({"retailers.chasing 2.rate": 0.1, "retailers.0.count": "x"}, "whole number"),
    ],
)
def test_a_retailer_who_is_not_there_is_refused(values, message):
    with pytest.raises(nv.InputError, match=message):
        nv.load(game(chaser(count=2))).with_values(values)


def test_a_star_reaches_a_key_that_every_retailer_has():
    changed = nv.load(game("rational", "ewa")).with_values({"retailers.*.foresees_rules": True})
    assert [table.foresees_rules for table in changed.retailers] == [True, True]
