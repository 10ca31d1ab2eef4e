"""A fit gives the same answer with its shortcuts and without, and learns what it needs from its parts."""

import numpy as np
import pytest

import newsvendor_lab as nv
from newsvendor_lab.lab.data.treatments import treatments_of
from newsvendor_lab.lab.fitting.models import build_model
from newsvendor_lab.shortcuts import plain_route

WHOLE = {"demand": {"distribution": "integer_uniform", "low": 1, "high": 100}, "whole_orders": True}


def both_routes(frame, design, model, pooling):
    quick = nv.fit(frame, design, model, pooling).best
    with plain_route():
        return quick, nv.fit(frame, design, model, pooling).best


@pytest.mark.parametrize(
    ("model", "pooling", "subjects"),
    [
        ("combined:recency=1", "pooled", 50),
        ("ewa:levels=6,cumulation=0,retention=0.9", "pooled", 10),
        ("ewa:levels=6,cumulation=0,retention=0.9,imagination=1", "subject", 4),
        ("ewa:levels=6,cumulation=0,retention=0.9,noise=logit", "pooled", 10),
        ("ewa:levels=6,cumulation=0,retention=0.9,sd=10", "pooled", 10),
        ("logit", "pooled", 10),
        ("chasing", "varying", 12),
    ],
)
def test_exact_shortcuts_change_nothing(lab, model, pooling, subjects):
    rng = np.random.default_rng(list(model.encode()))
    errors = {"distribution": "lognormal", "mean": rng.uniform(5, 12), "sd": 4}
    people = lab.noisy("chasing", errors, rate={"distribution": "beta", "a": 2, "b": rng.uniform(2, 5)})
    frame = lab.play(people, subjects, rounds=10, costs=(rng.integers(2, 5),), seed=int(rng.integers(1000)))
    quick, plain = both_routes(frame, lab.design(), model, pooling)
    assert quick.log_likelihood == pytest.approx(plain.log_likelihood, abs=2e-3)  # each search stops at 1e-3
    assert quick.held_out_rmse == pytest.approx(plain.held_out_rmse, rel=1e-3)
    assert quick.warnings == plain.warnings
    for name, found in plain.parameters.items():
        assert vars(quick.parameters[name]) == pytest.approx(vars(found), abs=0.01 * (found.high - found.low))


def test_the_lattice_moves_an_estimate_by_at_most_one_step(lab):
    frame = lab.play(lab.noisy("overconfident", alpha=0.5), subjects=5)
    quick, plain = both_routes(frame, lab.design(), "overconfident", "subject")
    np.testing.assert_allclose(quick.subjects["alpha"], plain.subjects["alpha"], atol=1 / 256)


@pytest.mark.slow
def test_remembered_equilibria_are_those_solved_afresh(lab):
    frame = lab.play({"policy": "rational", "noise": {"kind": "logit", "temperature": 15}}, rivals=1, **WHOLE)
    quick, plain = both_routes(frame, lab.design(**WHOLE), "logit", "pooled")
    assert quick.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-6)
    assert vars(quick.parameters["temperature"]) == pytest.approx(
        vars(plain.parameters["temperature"]), rel=1e-6
    )


def test_a_part_declares_what_a_fit_needs(lab):
    class Mine(nv.Policy):
        gamma: float
        margin: float
        extra: float | None = None

        @classmethod
        def typical_sizes(cls, price, demand):
            return {"margin": demand / 10}

        @classmethod
        def also_required(cls, stated):
            return ("extra",)

        def order(self, seen):
            return 50

    treatments = treatments_of(nv.read_lab_data(lab.play(lab.noisy("anchoring"), 3, 3)), lab.design())
    sizes = {
        unknown.name: unknown.typical for unknown in build_model(Mine, treatments, "pooled").unknowns[:-1]
    }
    assert sizes == {"gamma": 1, "margin": 5, "extra": 1}  # its gamma is not taken for a regret


def test_the_noises_declare_what_a_fit_estimates(lab):
    """Demand is uniform on [0, 100], and the underage and overage costs add up to the price, 12."""
    treatments = treatments_of(nv.read_lab_data(lab.play(lab.noisy("anchoring"), 3, 3)), lab.design())
    spread = 100 / np.sqrt(12)
    habits = build_model("rational:noise=habits,rounding_5=0.2", treatments, "pooled")
    ranges = {unknown.name: (unknown.low, unknown.high) for unknown in habits.unknowns}
    assert ranges == {"sd": (0, np.inf), "rounding_10": (0, 1), "repetition": (0, 1)}
    assert habits.unknowns[0].typical == pytest.approx(spread / 2, rel=1e-5)
    assert habits.keys["noise"][2] == {"kind": "rounding", "step": 5, "probability": 0.2}
    (temperature,) = build_model("logit", treatments, "pooled").unknowns
    assert temperature.typical == pytest.approx(spread * 12 / 5, rel=1e-5)
