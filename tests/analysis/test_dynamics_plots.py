"""Phase portraits, distances and animations, against closed forms for uniform demand."""

import re

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import newsvendor_lab as nv

MARKET = {"price": 3, "cost": 1, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
CHASER = {"policy": "chasing", "rate": 0.2}


def game(*retailers, seasons=30, **market):
    keys = {"seasons": seasons, "replications": 20, "seed": 1}
    return nv.load(keys | {"market": MARKET | market, "retailers": list(retailers)})


def chasers_rest(rival):
    """Her own mean demand, and the mean of what her rival cannot serve."""
    return 50 + np.maximum(100 - rival, 0) ** 2 / 200


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def chasers():
    return nv.run(game(CHASER, CHASER | {"name": "b"}))


REST = 200 - 100 * 2**0.5  # solves q = 50 + (100 - q)^2 / 200


def test_a_portrait_has_the_curves_flow_and_rest_point_of_the_closed_form(chasers):
    ax = nv.plots.plot_phase_portrait(chasers, starts=[(10, 90)])
    drawn = lines(ax)
    rival, own = drawn["rest curve of b"].T
    assert own == pytest.approx(chasers_rest(rival), abs=1e-3)
    assert drawn["stable rest point"][0] == pytest.approx([REST, REST], abs=1e-3)
    assert drawn["start, and first step"][0] == pytest.approx([10, 90])
    assert drawn["simulated"][-1] == pytest.approx([REST, REST], abs=3)
    (flow,) = ax.collections
    expected = np.array([chasers_rest(flow.Y) - flow.X, chasers_rest(flow.X) - flow.Y])
    assert np.array([flow.U, flow.V]) == pytest.approx(expected / np.hypot(*expected), abs=1e-2)


class Contrary(nv.Policy):
    """Moves toward 150 less twice her rival's order."""

    def order(self, seen):
        if seen.is_first_season:
            return 50
        return 0.7 * seen.last_order + 0.3 * np.clip(150 - 2 * seen.last_rival_orders[0], 0, 100)

    def expected_step(self, at):
        return np.clip(150 - 2 * at.orders[1 - at.seat], 0, 100) - at.order


def test_paths_part_at_an_unstable_rest_point():
    ax = nv.plots.plot_phase_portrait(
        game({"policy": Contrary, "count": 2}, seasons=60), starts=[(55, 45), (45, 55)]
    )
    assert lines(ax)["rest point, not stable"][0] == pytest.approx([50, 50], abs=1e-3)
    ends = [line.get_xydata()[-1] for line in ax.lines if line.get_linewidth() == 1.1]
    assert np.array(ends) == pytest.approx(np.array([[100, 0], [0, 100]]), abs=1e-3)


def test_a_chaser_goes_on_from_her_start():
    scenario = game(CHASER, seasons=4, demand_sequence=[60] * 4)
    paths = nv.plots.learning_paths(scenario, [[10], [110]], held=2)
    assert paths[:, 0, :, 0] == pytest.approx(np.array([[10, 10, 20, 28], [110, 110, 100, 92]]))


@pytest.mark.parametrize(
    "policy", ["fictitious_play", "sample_average", "kaplan_meier", "gradient", "inertia", "combined"]
)
def test_every_kind_of_learner_is_moved_by_a_start(policy):
    scenario = game({"policy": policy, "count": 2}, seasons=4)
    paths = nv.plots.learning_paths(scenario, [(50, 0), (50, 100)], markets=40).mean(axis=1)
    assert paths[:, :3].tolist() == [[[50, 0]] * 3, [[50, 100]] * 3]
    assert paths[0, 3, 0] > paths[1, 3, 0] + 3  # a rival without stock has sent her his customers


@pytest.mark.parametrize("starts", [[1, 2], [[1, 2, 3]], [[-1, 2]], [[1, np.nan]], [], "far", [[1, 2], [3]]])
def test_bad_starts_are_refused(starts):
    with pytest.raises(nv.InputError, match="starts must be"):
        nv.plots.learning_paths(game(CHASER, CHASER), starts)


def test_plots_say_why_there_is_no_rest_point():
    scenario = game({"policy": "bandit"}, CHASER, seasons=3)
    with pytest.raises(nv.InputError, match="not known to settle"):
        nv.plots.plot_phase_portrait(scenario)
    with pytest.raises(nv.InputError, match="not known to settle"):
        nv.plots.plot_distance(nv.run(scenario))


def test_the_distance_is_euclidean_and_runs_share_a_plot(chasers):
    ax = nv.plots.plot_distance(chasers, label="both")
    nv.plots.plot_distance(chasers, ax, retailer="b")
    gaps = chasers.paths("order")[:, 0] - REST
    assert lines(ax)["both"][:, 1] == pytest.approx(np.hypot(*gaps.T).mean(axis=1), abs=1e-3)
    assert lines(ax)["run 2"][:, 1] == pytest.approx(np.abs(gaps[..., 1]).mean(axis=0), abs=1e-3)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert (
        len({line.get_color() for line in ax.lines}) == len({line.get_linestyle() for line in ax.lines}) == 2
    )


def test_runs_that_share_a_plot_share_only_equal_benchmarks(chasers):
    ax = nv.plots.plot_orders(chasers, label="rivals")
    nv.plots.plot_orders(chasers, ax, retailer=1, label="her rival")
    nv.plots.plot_orders(nv.run(game(CHASER)), ax, label="alone")
    names = ax.get_legend_handles_labels()[1]
    assert len(names) == len(set(names))
    assert sum(name.startswith("Nash") for name in names) == 2
    assert {"Nash 66.67, alone", "rest point 50, alone", "rest point 58.58, rivals"} <= set(names)


def test_best_responses_show_where_a_rule_really_rests(chasers):
    drawn = lines(nv.plots.plot_best_responses(chasers))
    rival, own = drawn["rest curve of b"].T
    assert own == pytest.approx(chasers_rest(rival), abs=1e-3)
    assert drawn["stable rest point"][0] == pytest.approx([REST, REST], abs=1e-3)


def test_an_animation_is_a_gif_or_a_page_that_needs_no_network(tmp_path):
    results = nv.run(game(CHASER, seasons=3).with_values({"title": "<b>x</b>"}))
    with Image.open(nv.plots.save_animation(results, tmp_path / "a.gif")) as gif:
        assert gif.n_frames == 3
    page = nv.plots.save_animation(results, tmp_path / "a.html").read_text()
    assert len(set(re.findall(r'src="data:image/png;base64,([^"]+)', page))) == 3
    assert "<b>" not in page
    assert not re.search("https?:", page)
    with pytest.raises(nv.InputError, match=r"\.gif or \.html"):
        nv.plots.save_animation(results, tmp_path / "a.mp4")
