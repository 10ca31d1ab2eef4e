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
