"""Models, environments and solutions are pickled and copied, and go on exactly as the original does."""

import copy
import gc
import pickle

import cloudpickle
import mesa
import numpy as np
import pytest
from builders import UNIFORM, chaser, fixed, game, overconfident
from scipy import stats

import newsvendor_lab as nv

SHARE = {"distribution": "uniform", "low": 0.5, "high": 1}
LOGIT = {"kind": "logit", "temperature": 5}
copiers = pytest.mark.parametrize(
    "copied",
    [lambda x: pickle.loads(pickle.dumps(x)), lambda x: pickle.loads(cloudpickle.dumps(x)), copy.deepcopy],
    ids=["pickle", "cloudpickle", "deepcopy"],
)


def follower(seen):
    seen.memory["view"] = seen
    return 50 if seen.is_first_season else seen.last_rival_orders[0] + seen.rng.random()


class Drifting(nv.Policy):
    step: float = 2

    def order(self, seen):
        seen.memory["level"] = seen.memory.get("level", 30) + self.step * seen.rng.random(seen.size)
        return seen.memory["level"]


class Squaring(nv.Belief):
    def distort(self, demand, mean, own):
        return demand**2 / (1.3 * mean)


class Counting(nv.Retailer):
    decisions = 0

    def decide(self):
        self.decisions += 1
        self.order = 10 * self.decisions


SCENARIOS = {
    "the user's own": game(follower, Drifting, chaser(SHARE)),
    "learning supplier": game("rational", supplier={"policy": "learning", "yield_rate": SHARE}),
    "cohort": game(chaser(), follower, cohort=3, standing_orders=2),
    "mixed cohort": game(chaser(), follower, cohort=3, rematch="across_seats"),
    "shared sequence": game(chaser(count=2), demand_sequence="shared", correlation=0.5),
    "automation": game(chaser(automate_at=5), fixed(40), demand=stats.gamma(4, scale=10)),
}


@copiers
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_model_resumes_exactly(name, copied):
    model = nv.NewsvendorModel(SCENARIOS[name], seasons=7)
    for _ in range(3):
        model.step()
    resumed = copied(model)
    records = []
    for each in (model, resumed):
        each.run_model()
        collector = each.datacollector
        frames = collector.get_agent_vars_dataframe(), collector.get_model_vars_dataframe()
        records.append([frame.map(lambda value: np.asarray(value).tolist()).to_csv() for frame in frames])
    assert records[0] == records[1]
    assert resumed.season == resumed.steps == 7


@copiers
def test_a_copy_stands_by_itself(copied):
    model = nv.NewsvendorModel(game(chaser(count=2)), retailer_class=Counting)
    model.step()
    resumed, her = copied((model, model.retailers[1]))
    model.discard()
    gc.collect(0)
    resumed.step()
    assert her is resumed.retailers[1]
    assert her.order == 20
    assert mesa.Agent(resumed).unique_id == 3


@pytest.mark.parametrize(
    "scenario",
    [
        game(overconfident(), "rational"),
        game({"policy": "rational", "noise": LOGIT}),
        game(overconfident(), supplier={"policy": "stackelberg"}),
        game(overconfident(count=2), allocation="proportional"),
        game({"policy": "optimizer", "belief": Squaring()}),
        game(overconfident(automate_at=3, adherence=0.5), follower),
    ],
)
def test_a_solution_is_pickled_before_and_after_it_is_read(scenario):
    solved = nv.solve(scenario)
    unread = pickle.loads(pickle.dumps(solved))
    expected = solved.to_dict()
    assert unread.to_dict() == expected
    assert pickle.loads(pickle.dumps(solved)).to_dict() == expected


def test_results_are_pickled():
    results = nv.run(game(follower, "rational", replications=3, seasons=3))
    assert pickle.loads(pickle.dumps(results)).to_dict() == results.to_dict()


def rewards(env, seasons):
    return [env.step({"external": 50})[1]["external"] for _ in range(seasons)]


@copiers
def test_an_environment_resumes_exactly_and_so_do_its_later_episodes(copied):
    pytest.importorskip("pettingzoo")
    env = nv.parallel_env(game("external", "rational", seed=None))
    env.reset()
    rewards(env, 3)
    resumed = copied(env)
    assert rewards(resumed, 3) == rewards(env, 3)
    env.reset(), resumed.reset()
    assert rewards(resumed, 3) == rewards(env, 3)


@copiers
@pytest.mark.parametrize(("seed", "different"), [(None, 3), (1, 1)])
def test_copies_of_a_new_environment_differ_unless_it_has_a_seed(copied, seed, different):
    pytest.importorskip("pettingzoo")
    env, episodes = nv.parallel_env(game("external", seed=seed, demand=UNIFORM | {"high": 50})), set()
    for each in (copied(env), copied(env), env):
        each.reset()
        episodes.add(tuple(rewards(each, 3)))
    assert len(episodes) == different


@pytest.mark.parametrize(
    "market",
    [
        {"demand": {"distribution": "lognormal", "mean": 50, "sd": 60}, "shortage_penalty": 2},
        {"supplier": {"policy": "learning", "yield_rate": SHARE}},
        {"demand_sequence": [900] * 20, "allocation": "proportional"},
    ],
)
def test_observations_have_finite_bounds_that_cut_nothing_off(market):
    pytest.importorskip("pettingzoo")
    env = nv.parallel_env(game("external", fixed(700), **market))
    assert env.observation_space("external").is_bounded()
    env.reset()
    while env.agents:
        seen, *_, infos = env.step({"external": env.action_space("external").high})
        assert env.observation_space("external").contains(seen["external"])
        assert seen["external"] == pytest.approx(np.hstack(list(infos["external"].values())))
