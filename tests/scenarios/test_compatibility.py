"""The table of what works with what."""

import runpy
from functools import partial
from pathlib import Path

import pytest
from builders import game

import newsvendor_lab as nv
from newsvendor_lab.agents.policies.behavioural.human import _WITHIN_EVIDENCE
from newsvendor_lab.scenarios import compatibility
from newsvendor_lab.scenarios.features import FEATURES, NAMED, Feature


def test_the_manuals_page_is_current():
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "write_compatibility.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"]()


@pytest.mark.parametrize("analysis", [nv.run, nv.solve, nv.nash, nv.tournament, nv.NewsvendorModel])
def test_a_feature_that_nobody_has_listed_is_refused(analysis, monkeypatch):
    monkeypatch.setitem(FEATURES, "barter", Feature("barter", lambda scenario: "market.barter"))
    with pytest.raises(nv.InputError, match=r"market\.barter cannot be used in "):
        analysis(game("rational", {"policy": "fixed", "order": 1}))


def test_every_analysis_with_a_limit_is_on_the_page_and_names_only_what_is_defined():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "compatibility.md").read_text("utf-8").lower()
    for analysis in vars(compatibility).values():
        if isinstance(analysis, compatibility.Analysis):
            assert analysis.supports <= FEATURES.keys()
            assert set(analysis.needs).union(*(names for names, _ in analysis.but_not)) <= NAMED.keys()
            assert analysis.words.lower() in page or not analysis.unsupported()


LOYALTY = [{"kind": "loyalty", "defection": 0.1}]
LINKED = {"kind": "autocorrelation", "rho": 0.5}
HIDDEN = {
    "kind": "hidden_parameter",
    "parameter": "high",
    "prior": {"distribution": "uniform", "low": 50, "high": 99},
}
CHASER = {"policy": "chasing", "rate": 0.5}
TREND = {"kind": "trend", "growth": 0.1}
KEPT = {"kind": "inventory", "holding_cost": 1}
SPLIT = {"allocation": "random_split", "split": 0.5}
ALONE = {"spillover": 0, "rivals_visible": "neighbours", "foresees_rules": True, "order_bounds": [0, 99]}
CAPACITY = [{"kind": "capacity", "units": 100}]
LLM = {"policy": "llm", "model": "any"}
CVAR = {"kind": "cvar", "tail": 0.5}


class Holder(nv.Policy):
    inner: nv.Policy

    def order(self, seen):
        return self.inner.order(seen)


def supplied(retailer="rational", **supplier):
    return game(retailer) | {"supplier": supplier}


@pytest.mark.parametrize(
    ("scenario", "refusal"),
    [
        (game("rational", rules=LOYALTY), "'loyalty'. cannot be used without a second retailer"),
        (game("rational", "rational", rules=LOYALTY, allocation="proportional"), "without an allocation"),
        (game("rational", rules=[LINKED, HIDDEN]), "'autocorrelation'. cannot be used with .*'hidden_par"),
        (game("rational", rules=[LINKED, LINKED]), "cannot be used with a second such rule .'autocorr"),
        (game("rational", rules=[TREND, LINKED]), "'autocorrelation'. cannot be used with 'trend' listed"),
        (game("rational", rules=[KEPT, KEPT]), "'inventory'. cannot be used with a second such rule"),
        (game({"policy": Holder, "inner": LLM}), '"Holder". cannot be used: it holds a language model'),
        (game("rational", **SPLIT), '"random_split" cannot be used without exactly two retailers'),
        (game(CHASER | {"count": 3}, **SPLIT, rules=LOYALTY), "cannot be used without exactly two retailers"),
        (
            game("rational", standing_orders=2) | {"changes": [{"season": 2, "market.cost": 2}]},
            "changes.0.season .2. cannot be used: .*market.standing_orders",
        ),
        (
            game(CHASER | {"noise": [{"kind": "gaussian", "sd": 1}, {"kind": "logit", "temperature": 1}]}),
            "retailers.0.noise cannot be used: logit must be the first",
        ),
        (game("rational", rules=[HIDDEN, LINKED]), "'hidden_parameter'. cannot be used with .*'autocorr"),
        (
            game("rational", {"policy": "ewa", "preference": CVAR}),
            'retailers.1 .policy "ewa". cannot be used',
        ),
        (supplied(policy="learning", preference=CVAR), "supplier.policy cannot be used with a preference"),
        (supplied(wholesale_price=2, noise={"kind": "logit", "temperature": 1}), "without a Stackelberg"),
        (
            supplied(wholesale_price=2, noise={"kind": "repetition", "probability": 1}),
            "with a standing offer",
        ),
    ],
)
def test_a_pair_is_refused_in_any_scenario(scenario, refusal):
    with pytest.raises(nv.InputError, match=refusal):
        nv.load(scenario)


def test_the_features_within_the_evidence_for_human_are_in_the_table():
    assert FEATURES.keys() >= _WITHIN_EVIDENCE


def test_a_preference_over_gambles_conflicts_only_with_its_own_learner():
    assert nv.load(game("ewa", {"policy": "optimizer", "preference": CVAR})).names == ["ewa", "optimizer"]


@pytest.mark.parametrize(
    ("analysis", "scenario", "refusal"),
    [
        (nv.design.coordinating_terms, game("rational"), "design cannot be used without a supplier"),
        (nv.thresholds.regret_thresholds, supplied(wholesale_price=2), "without a Stackelberg supplier"),
        (nv.plots.plot_best_responses, game("rational"), "cannot be used without exactly two retailers"),
        (
            partial(nv.expected_outcome, orders=[1]),
            supplied(policy="learning"),
            "cannot be used in best resp",
        ),
        (partial(nv.automate, simulate=False), game(CHASER), "cannot foresee cannot be used in a comparison"),
        (nv.solve, game("sophisticated", CHASER, rivals_visible=False), "false cannot be used in an aware"),
        (
            nv.run,
            game({"policy": Holder, "inner": "sophisticated"}, CHASER, rivals_visible=False),
            "false cannot be used in an aware",
        ),
        (nv.run, game("sophisticated", CHASER, rules=CAPACITY, **ALONE), "she has none, cannot be used in a"),
        (
            nv.run,
            game("fictitious_play", "rational", rules=CAPACITY, **ALONE),
            "she has none, cannot be used",
        ),
        (nv.audit, game(LLM, seed=None), "without a seed cannot be used in an audit"),
    ],
)
def test_an_analysis_refuses_in_the_tables_wording(analysis, scenario, refusal):
    with pytest.raises(nv.InputError, match=refusal):
        analysis(scenario)


def test_every_option_of_a_fit_is_in_a_conflict_and_is_refused_in_the_one_wording():
    words = compatibility.FIT_OPTIONS
    assert {name for *pair, _ in compatibility.FIT_CONFLICTS for name in pair} == words.keys()
    compatibility.check_fit_options(mixture=True, by_subject=False)
    with pytest.raises(nv.InputError, match='types cannot be used with the pooling "subject": '):
        compatibility.check_fit_options(mixture=True, by_subject=True)
