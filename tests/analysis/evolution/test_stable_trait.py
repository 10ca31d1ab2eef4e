import numpy as np
import pytest
from builders import NASH, chaser, fixed, game, overconfident

import newsvendor_lab as nv
from newsvendor_lab.analysis.evolution.invasion import ExactSearch, ExpectedProfits
from newsvendor_lab.analysis.evolution.traits import HeritableTrait


def stable_quantile(firms, margin=0.2):
    """Below the mean, a unit earns her p(1 - 3x²/2) - c and costs the rival p x²/2, at the quantile x."""
    return np.sqrt(margin / (1.5 - 0.5 / (firms - 1)))


@pytest.fixture(scope="module")
def thin_margin():
    return nv.stable_trait(game(overconfident(), cost=2.4), "alpha", firms=2, points=5)


def test_overconfidence_survives_among_two_firms_and_not_among_endless(thin_margin):
    nash = stable_quantile(np.inf)
    assert thin_margin.value == pytest.approx((stable_quantile(2) - nash) / (0.5 - nash), abs=1e-5)
    assert (thin_margin.notes, thin_margin.among(None).value) == ([], 0)
    assert thin_margin.invades.loc[0.5].tolist() == [True, True, False, True, True]


def test_a_range_without_end_is_widened_until_it_holds_the_value():
    assert nv.stable_trait(game(fixed(1)), "order", points=5).value == pytest.approx(NASH, abs=1e-2)
    among_four = nv.stable_trait(game(fixed(30), cost=2.4), "order", 4, points=5)
    assert among_four.value == pytest.approx(1 + 99 * stable_quantile(4), abs=1e-2)


def test_bounds_that_bind_are_pointed_out():
    found = nv.stable_trait(game(fixed(1)), "order", bounds=(10, 50), points=5)
    assert found.value == 50
    assert "end of the range" in found.notes[0]


def test_a_trait_that_does_nothing_has_no_one_value():
    found = nv.stable_trait(game(fixed(50), order_bounds=[10, 20]), "order", bounds=(30, 70), points=5)
    assert (found.value, found.values) == (None, [30, 40, 50, 60, 70])
    assert "All values are stable" in repr(found)


def test_there_is_none_where_selection_never_stops():
    class Shy(nv.Policy, name="shy"):
        daring: float = 1

        def player(self):
            return 30 + 20 * self.daring / (1 + abs(self.daring))  # always below the best order

        def order(self, seen):
            return self.player()

    found = nv.stable_trait(game("shy"), "daring", points=5)
    assert (found.value, found.values) == (None, [])
    assert "pushes it up" in " ".join(found.notes)


def searched(profit, retailer=None, trait="alpha", values=(0, 0.25, 0.5, 0.75, 1)):
    """The candidates where a mutant m earns `profit(m, r)` among residents r."""

    class Given(ExpectedProfits):
        def __call__(self, own, rival):
            return 10 + profit(own, rival)

    heritable = HeritableTrait.of(nv.load(game(retailer or overconfident())), trait)
    found = ExactSearch(Given(heritable), list(values), [], None).candidates()
    return [(round(candidate.value, 3), candidate.stable) for candidate in found]


def test_a_resting_value_is_checked_against_all_mutants():
    assert searched(lambda m, r: -((m - 0.4) ** 2)) == [(0.4, True)]
    assert searched(lambda m, r: (m - 0.4) ** 2 - 4 * (m - 0.4) * (r - 0.4)) == [(0.4, False)]  # branching
    assert searched(lambda m, r: (m - 0.4) * (r - 0.4)) == [(0, True), (0.4, False), (1, True)]

    def with_a_narrow_peak(m, r):
        return -((m - 0.4) ** 2) + 0.5 * np.exp(-(((m - 0.88) / 0.02) ** 2))

    assert (0.4, False) in searched(with_a_narrow_peak)


def test_a_whole_number_stays_whole():
    found = searched(lambda m, r: -((m - 13.2) ** 2) / 100, "ewa", "levels", (2, 10, 20, 30, 40))
    assert [value for value, stable in found if stable] == [13]


def test_without_theory_the_grid_is_simulated():
    noisy = fixed(50, noise={"kind": "gaussian", "sd": 0.1})
    found = nv.stable_trait(game(noisy, seasons=5, replications=1000), "order", bounds=(31, 111), points=5)
    assert (found.method, found.value) == ("simulation", 71)


def test_traits_are_found_inside_parts_and_unknown_ones_are_refused():
    regret = {"policy": "optimizer", "preference": {"kind": "regret", "gamma": 1}}
    scenario = nv.load(game(chaser(), regret))
    trait = HeritableTrait.of(scenario, "gamma")
    assert (trait.key, trait.table(3).policy.preference.gamma) == ("preference.gamma", 3)
    for arguments, message in [
        (("preference.gama",), "Did you mean 'preference.gamma'"),
        (("reasoning",), "no retailer has the numeric trait"),
        (("rate", 1), "firms must be"),
    ]:
        with pytest.raises(nv.InputError, match=message):
            nv.stable_trait(scenario, *arguments)
    with pytest.raises(nv.InputError, match="gamma"):
        nv.stable_trait(scenario, "gamma", bounds=(-1, 1))


def test_the_invasion_plot_shades_the_mutants_that_lead(thin_margin):
    cells = nv.plots.plot_invasions(thin_margin, nv.plots.new_figure()[1]).collections[0].get_array()
    assert [cells[240, 40], cells[40, 240], cells[240, 380]] == [1, 0, 1]  # 0.6 invades, and is not invaded


@pytest.mark.parametrize("firms", [2, 4])
def test_the_unit_of_money_does_not_matter(firms):
    """Regret raises the margin to (p - c + gamma) / (p + 2 gamma), and she orders as Nash does at that."""
    margin = 1.5 * stable_quantile(firms) ** 2
    gamma = (3 * margin - 0.6) / (1 - 2 * margin)
    for unit in (1e-3, 1e-4):
        scenario = game({"policy": "regretful", "gamma": unit / 2}, price=3 * unit, cost=2.4 * unit)
        assert nv.stable_trait(scenario, "gamma", firms, points=5).value == pytest.approx(
            gamma * unit, rel=1e-3
        )


def test_her_own_value_may_be_far_too_large():
    scenario = game(fixed(1000), cost=2.4, demand={"distribution": "uniform", "low": 0, "high": 1})
    assert nv.stable_trait(scenario, "order", 2, points=5).value == pytest.approx(
        stable_quantile(2), rel=1e-4
    )


def test_a_whole_order_is_a_whole_number():
    found = nv.stable_trait(game(fixed(10), cost=2.4, whole_orders=True), "order", 2, points=5)
    assert (found.value, found.notes) == (round(1 + 99 * stable_quantile(2)), [])


def test_adherence_is_that_of_the_retailer_with_a_system():
    found = HeritableTrait.of(nv.load(game("rational", overconfident(adherence=0.3))), "adherence")
    assert found.value == 0.3


@pytest.mark.parametrize("peak", [0.4, 0])
def test_theorys_own_error_is_no_invasion(peak):
    class Rippled(ExpectedProfits):
        def __call__(self, own, rival):
            return 10 - (own - peak) ** 2 - 0.1 * own * (not peak) + 1e-3 * np.sin(3000 * own + 7000 * rival)

        def error(self, value):
            return 4e-3

    heritable = HeritableTrait.of(nv.load(game(overconfident())), "alpha")
    found = ExactSearch(Rippled(heritable), [0, 0.25, 0.5, 0.75, 1], [], None).candidates()
    assert [one.value for one in found if one.stable] == pytest.approx([peak], abs=0.03)
