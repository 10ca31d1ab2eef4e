"""Every analysis under rules that ask for more than an order: it works, or the table refuses it."""

import inspect

import numpy as np
import pandas as pd
import pytest
from builders import fixed, game
from matplotlib import pyplot

import newsvendor_lab as nv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Flyers(nv.Rule, name="analysed_flyers"):
    """She buys a customers for a² / 4, so at a margin of 6 she does best with 12."""

    def asks(self, market):
        return [nv.Ask("flyers", bounds=(0, 50), default=0)]

    def before_demand(self, season):
        season.demand += season.decisions["flyers"]

    def after_demand(self, season):
        season.payments -= season.decisions["flyers"] ** 2 / 4


#: By the name of each decision: its rule, and its best value for a lone retailer in closed form.
RULES = {
    "price": ({"kind": "pricing", "response": "linear", "bounds": [4, 16], "slope": 10}, 12.233),
    "level": ({"kind": "inventory", "holding_cost": 2}, 60 + 100 * 6 / 8),
    "flyers": ({"kind": "analysed_flyers"}, 12),
}
each_decision = pytest.mark.parametrize("name", RULES)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def shop(name, *retailers, **keys):
    demand = {"distribution": "uniform", "low": 60, "high": 160}
    usual = {"price": 10, "cost": 4, "demand": demand, "spillover": 0, "rules": [RULES[name][0]]}
    return game(*retailers, **usual | {"seasons": 14, "burn_in": 10, "replications": 20} | keys)


def standing(name, value, **keys):
    if name == "level":
        return {"policy": "base_stock", "level": value} | keys
    return fixed(100, decisions={name: value}, **keys)


def marks(ax):
    """The value of each horizontal line, by its name. A remark is a line without points."""
    lines = [line for line in ax.lines if len(line.get_ydata())]
    return {line.get_label().rsplit(" ", 1)[0]: line.get_ydata()[0] for line in lines}


@each_decision
def test_a_decision_is_plotted_beside_its_own_theory(name):
    results = nv.run(shop(name, standing(name, 8), burn_in=0))
    best = pytest.approx(RULES[name][1], rel=2e-3)
    shown = marks(nv.plots.plot_decision(results, name))
    assert (shown["mean"], shown["optimum"]) == (8, best)
    assert "first best" not in shown  # it is her optimum
    assert ("optimum" in marks(nv.plots.plot_orders(results))) == (name != "level")
    with pytest.raises(nv.InputError, match="no further decision 'colour'"):
        nv.plots.plot_decision(results, "colour")


def test_no_theory_is_plotted_where_it_does_not_hold():
    results = nv.run(shop("level", standing("level", 8), demand_sequence=[1000] * 14))
    assert list(marks(nv.plots.plot_decision(results, "level"))) == ["mean"]


def test_the_first_best_sets_its_price_on_a_demand_sequence():
    measures = nv.measure(nv.run(shop("price", "rational", demand_sequence=[70, 150] * 7)))
    assert measures.set_index("measure").loc["efficiency", "mean"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", ["price", pytest.param("level", marks=pytest.mark.slow)])
def test_a_saved_run_has_its_decisions(name, tmp_path):
    results = nv.run(shop(name, standing(name, 8)), keep="panel")
    nv.save_results(results, tmp_path)
    assert (tmp_path / "figures" / f"decision-{name}-1.svg").exists()
    again = nv.open_results(tmp_path)
    for table in ("seasons", "panel", "replications"):
        assert getattr(again, table)[name].tolist() == pytest.approx(getattr(results, table)[name].tolist())
    pd.testing.assert_frame_equal(again.to_frame(), results.to_frame())


@pytest.mark.slow
@each_decision
def test_a_decision_is_a_figure_of_sweeps_traces_and_power(name):
    alone, best = shop(name, "rational"), pytest.approx(RULES[name][1], rel=2e-3)
    swept = nv.sweep(alone, {"market.cost": [4, 5], "market.spillover": [0, 1]})
    assert swept.summary.query("figure == @name").iloc[0][["mean", "theory"]].tolist() == [best, best]
    assert swept.heat_map(name, 0).axes
    assert nv.plots.trace(alone, "market.cost", [4], [f"retailers.0.{name}"])["theory"][0] == best
    spread = [{"distribution": "uniform", "low": low, "high": low + 1} for low in (5, 12)]

    class Subject(nv.Policy):
        value: float

        def order(self, seen):
            return seen.up_to(self.value)

        def answer(self, name, seen):
            return self.value

    treatments = [shop(name, {"policy": Subject, "value": values}) for values in spread]
    found = nv.power(*treatments, measure=name, experiments=100)
    assert found.treatments["mean"].tolist() == pytest.approx([5.5, 12.5], abs=0.1)


def calls(name, folder):
    """A call of each public function that takes a scenario or a run: those that work, and the others."""
    biased = {"policy": "overconfident", "alpha": 0.5}
    alone, pair = shop(name, biased), shop(name, biased, standing(name, 8), spillover=0.5)
    chain = shop(
        name, biased, supplier={"policy": "stackelberg", "contract": "revenue_sharing", "revenue_share": 0.2}
    )
    results, one = nv.run(pair), shop(name, fixed(100))
    data = pd.DataFrame(
        {"subject": [1, 1, 2, 2], "round": [1, 2, 1, 2], "order": [90, 95, 99, 80], "demand": 99}
    )
    noisy = [shop(name, fixed(order, noise={"kind": "gaussian", "sd": 1})) for order in (50, 90)]
    work = {
        nv.rest_point: (shop(name, {"policy": "chasing", "rate": 0.3}),),
        **dict.fromkeys((nv.load, nv.solve, nv.nash, nv.run, nv.audit, nv.automate), (alone,)),
        **dict.fromkeys((nv.plots.plot_orders, nv.plots.plot_order_distributions), (results,)),
        nv.measure: (results,),
        nv.plots.plot_profits: (results,),
        nv.plots.plot_decision: (results, name),
        nv.plots.save_animation: (results, folder / "run.gif"),
        nv.save_results: (results, folder / "run"),
        nv.plots.learning_paths: (alone, [[50]]),
        nv.plots.mean_step: (alone, [[50]]),
        nv.plots.trace: (alone, "market.cost", [4], ["retailers.0.profit"]),
        nv.sweep: (alone, {"market.cost": [4]}),
        nv.tournament: (pair,),
        nv.evolve: (one, "order", [50, 100]),
        nv.stable_trait: (one, "order"),
        nv.power: noisy,
    }
    refused = {
        nv.best_response: (pair, 0, [1, 1]),
        nv.expected_outcome: (pair, [1, 1]),
        nv.automation_map: (alone, {"market.cost": [4]}),
        nv.backtest: (np.arange(60.0, 120), alone),
        nv.describe: (data, alone),
        nv.fit: (data, alone),
        nv.design.coordinating_terms: (chain,),
        nv.design.win_win_range: (chain,),
        nv.thresholds.coordinating_value: (chain, "market.cost", 3, 4),
        nv.thresholds.coordinating_alpha: (pair,),
        nv.thresholds.regret_thresholds: (chain,),
        nv.thresholds.pull_to_centre_fractile: (alone,),
        nv.plots.plot_best_responses: (results,),
        nv.plots.plot_phase_portrait: (results,),
    }
    (refused if name == "level" else work)[nv.plots.plot_lost_profit] = (results,)
    return work, refused


@pytest.mark.slow
@each_decision
def test_every_analysis_works_or_is_refused_by_the_table(name, tmp_path):
    work, refused = calls(name, tmp_path)
    for function, arguments in work.items():
        function(*arguments)
    for function, arguments in refused.items():
        with pytest.raises(nv.InputError, match=r"market\.rules.* cannot be used in |withheld, because of"):
            function(*arguments)
    assert np.isnan(nv.rest_point(*work[nv.rest_point]).orders).all()
    public = [
        getattr(module, key) for module in (nv, nv.plots, nv.design, nv.thresholds) for key in dir(module)
    ]
    of_scenarios = {
        function.__name__
        for function in filter(inspect.isfunction, public)
        if ":param scenario:" in (function.__doc__ or "") or ":param results:" in (function.__doc__ or "")
    }
    # These need a learner, a supplier or a system, whatever the rules; the last is tested with PettingZoo.
    apart = {"plot_distance", "plot_price", "plot_adherence", "parallel_env"}
    assert of_scenarios - apart <= {function.__name__ for function in (*work, *refused)}
