import pytest
from builders import NASH, chaser, game, overconfident, regret_chain

import newsvendor_lab as nv
from newsvendor_lab.analysis.automation_report import plot_automation_map
from newsvendor_lab.reports import style


def test_the_change_in_theory_and_a_paired_interval_around_it():
    scenario = regret_chain(2, 0.7, 0.1, replications=2000)
    found = nv.automate(scenario).to_dict()
    change = found["retailers"][0]["change"]
    assert found["outcome"] == "lose-lose"
    assert change["theory"] == pytest.approx(0.02108185092 - 0.02854319899, rel=1e-5)
    assert found["supplier"]["change"]["theory"] == pytest.approx(0.0632455532 - 0.07471609295, rel=1e-5)
    assert abs(change["mean"] - change["theory"]) < 4 * change["se"]
    assert change["se"] < nv.run(scenario).to_dict()["retailers"][0]["profit"]["se"]
    assert found["supplier"]["regime"] == {"before": "binding", "after": "non_binding"}


def test_the_regions_along_regret():
    # Li and Li (2022) give lose-lose for 0.065 < gamma < 0.19.
    table = nv.automation_map(regret_chain(2, 0.7, 0), {"retailers.*.gamma": [0, 0.06, 0.07, 0.18, 0.2]})
    assert table["outcome"].tolist() == ["tie-tie", "lose-win", "lose-lose", "lose-lose", "win-lose"]


def test_a_map_over_two_keys_has_a_region_for_each_outcome():
    table = nv.automation_map(
        regret_chain(2, 0.7, 0), {"retailers.*.gamma": [0.03, 0.1], "market.cost": [0.1, 0.7]}
    )
    ax = plot_automation_map(table, style.new_figure()[1])
    assert set(ax.get_legend_handles_labels()[1]) == set(table["outcome"])
    assert (ax.get_xlabel(), ax.get_ylim()) == ("Regret, γ", (0.1, 0.7))


def test_only_the_named_or_else_the_biased_are_replaced():
    scenario = game(overconfident(0.5, name="Ann"), overconfident(0.5, name="Bea"))
    assert nv.automate(scenario, ["Bea"], simulate=False).after.orders == pytest.approx([60.84577479, NASH])
    aware = nv.automate(scenario, ["Ann"], to="sophisticated", simulate=False)
    assert aware.after.orders == pytest.approx([74.7426937, 60.84577479])
    assert nv.automate(scenario, simulate=False).outcome == "lose"  # overconfidence had softened competition
    assert nv.automate(game("sophisticated", overconfident()), simulate=False).automated == ["overconfident"]
    with pytest.raises(nv.InputError, match="no retailer 'Cy'"):
        nv.automate(scenario, ["Cy"])
    with pytest.raises(nv.InputError, match="nobody to automate"):
        nv.automate(game("rational"))


def test_a_learner_is_judged_by_simulation():
    found = nv.automate(game(chaser(1))).to_dict()
    change = found["retailers"][0]["change"]
    # She orders the last demand, and the smaller of two draws averages 34. In season 1 she orders 50.5.
    expected = 68 - (19 * (3 * 34 - 50.5) + 3 * (50.5 - 99 / 8) - 50.5) / 20
    assert (found["outcome"], change["theory"]) == ("win", None)
    assert abs(change["mean"] - expected) < 4 * change["se"]


def test_a_system_that_costs_more_than_it_earns_is_a_loss():
    scenario = game(overconfident(1), "rational", spillover=0)
    gain = 3 / 99 * (67 - 50.5) ** 2 / 2  # from the mean to the fractile 2/3
    free, costly = nv.automate(scenario), nv.automate(scenario, system_cost=5)
    assert (free.outcome, costly.outcome) == ("win", "lose")
    assert costly.table["theory"].tolist() == pytest.approx([gain - 5, 0, gain - 5, gain - 5], abs=1e-6)
    assert (free.table["mean"] - costly.table["mean"]).tolist() == pytest.approx([5, 0, 5, 5])
    mapped = nv.automation_map(scenario, {"retailers.0.alpha": [0.5, 1]}, system_cost=2)
    assert mapped["retailers_change"].tolist() == pytest.approx([gain / 4 - 2, gain - 2])
    with pytest.raises(nv.InputError, match="cost"):
        nv.automate(scenario, system_cost=float("nan"))


def test_who_counts_as_biased():
    class Timid(nv.Policy.named("rational")):
        def order(self, seen):
            return super().order(seen) / 2

    plain = {"policy": "optimizer", "belief": "unbiased", "preference": "profit", "name": "plain"}
    wary = {"policy": "optimizer", "preference": {"kind": "regret", "gamma": 1}, "name": "wary"}
    scenario = game(plain, wary, {"policy": Timid, "name": "timid"}, spillover=0, seasons=2, replications=5)
    assert nv.automate(scenario).automated == ["wary", "timid"]
