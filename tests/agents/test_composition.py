"""Policies that build on policies: held ones, best responses, level-k and functions with parameters."""

import pickle

import numpy as np
import pytest

import newsvendor_lab as nv

MARKET = {"price": 3, "cost": 1, "demand": {"distribution": "uniform", "low": 0, "high": 100}}
RATES = {"distribution": "uniform", "low": 0.1, "high": 0.9}


class Alternating(nv.Policy):
    first: nv.Policy
    others: tuple[nv.Policy, ...] = ()

    def order(self, seen):
        return np.max(
            [np.broadcast_to(one.order(seen), seen.size) for one in (self.first, *self.others)], axis=0
        )

    def learn(self, seen):
        self.first.learn(seen)  # it must not learn twice


def drifting(seen, step: float = 1.0, window=2):
    return 10 if seen.is_first_season else seen.last_order + step * window


def scenario(*retailers, **keys):
    return {"market": MARKET, "retailers": list(retailers), "seed": 1, "seasons": 8, "replications": 6} | keys


def orders(*retailers):
    return nv.run(scenario(*retailers)).paths()[:, 0, :, 0]


def test_held_policies_learn_once_with_a_memory_each():
    learner = {"policy": "sample_average"}
    gradient = {"policy": "gradient", "step": 2}
    both = orders({"policy": Alternating, "first": learner, "others": [gradient, "gradient"]})
    assert both == pytest.approx(
        np.max([orders(learner), orders(gradient), orders({"policy": "gradient"})], axis=0)
    )


def test_a_held_policy_is_saved_edited_and_drawn(tmp_path):
    class Named(Alternating, name="named"):
        pass

    chaser = {"policy": "chasing", "rate": RATES}
    nv.load(scenario({"policy": "named", "first": chaser})).save(tmp_path / "s.toml")
    loaded = nv.load(tmp_path / "s.toml")
    assert nv.run(loaded).paths()[:, 0, :, 0] == pytest.approx(orders(chaser))
    edited = loaded.with_values({"retailers.0.first.rate": 0.3})
    assert nv.run(edited).paths()[:, 0, :, 0] == pytest.approx(orders({"policy": "chasing", "rate": 0.3}))


@pytest.mark.slow
def test_held_policies_and_functions_reach_workers():
    plan = scenario(
        {"policy": Alternating, "first": {"policy": drifting, "step": 3}}, replications=8200, seasons=2
    )
    assert nv.run(plan, workers=2).to_dict()["retailers"][0]["order"]["mean"] == 13


def test_a_function_has_parameters():
    assert orders({"policy": drifting, "step": 2.5})[0, :3].tolist() == [10, 15, 20]
    steps = np.diff(orders({"policy": drifting, "step": RATES, "window": 1}))
    assert np.ptp(steps, axis=1).max() < 1e-9 < np.ptp(steps[:, 0])
    copy = pickle.loads(pickle.dumps(nv.load(scenario({"policy": drifting, "step": 2.5}))))
    assert copy.retailers[0].policy.step == 2.5
    with pytest.raises(nv.InputError, match="Did you mean 'step'"):
        nv.load(scenario({"policy": drifting, "steps": 1}))


def response(rival):
    """P(X + max(Y - rival, 0) <= q) = 2/3, which is linear in q above 100 - rival."""
    return 200 / 3 + (100 - rival) ** 2 / 200


@pytest.mark.parametrize("level", [1, 2, 3])
def test_level_k_iterates_best_responses_from_the_mean(level):
    expected = 50
    for _ in range(level):
        expected = response(expected)
    retailers = (
        {"policy": "optimizer", "reasoning": "level_k", "level": level},
        {"policy": "chasing", "rate": 1},
    )
    assert nv.solve(scenario(*retailers)).orders[0] == pytest.approx(expected)
    assert orders(*retailers) == pytest.approx(expected)


def test_seen_gives_a_best_response():
    class Cournot(nv.Policy):
        def order(self, seen):
            return seen.best_response()

    chaser = {"policy": "chasing", "rate": 0.2}
    for policy in (Cournot, lambda seen: seen.best_response()):
        paths = nv.run(scenario({"policy": policy}, chaser, seasons=3)).paths()[:, 0]
        assert paths[:, 0, 0] == pytest.approx(200 / 3)
        assert paths[:, 1:, 0] == pytest.approx(response(paths[:, :-1, 1]), rel=1e-3)


def test_a_held_policy_is_checked():
    with pytest.raises(nv.InputError, match=r"retailers\.0\.first\.rate"):
        nv.load(scenario({"policy": Alternating, "first": {"policy": "chasing", "rate": 7}}))
    hidden = MARKET | {"rivals_visible": False}
    with pytest.raises(nv.InputError, match="must see its rivals"):
        nv.load(scenario({"policy": Alternating, "first": "fictitious_play"}, market=hidden))
