"""nvlab fit, and what it writes."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import newsvendor_lab as nv

DESIGN = '[market]\nprice = 12\ndemand = { distribution = "uniform", low = 0, high = 100 }\n'
PLUGIN = """
import newsvendor_lab as nv

class Above(nv.Policy, name="above"):
    margin: float
    def order(self, seen):
        print("thinking")
        return abs(seen.mean_demand + self.margin)

class Dice(nv.Policy, name="dice"):
    def order(self, seen):
        return 100 * seen.rng.random(seen.size)

class Broken(nv.Policy, name="broken"):
    size: float = 1
    def order(self, seen):
        return self.size * float("nan")
"""


@pytest.fixture
def fit(nvlab):
    Path("design.toml").write_text(DESIGN)
    Path("mine.py").write_text(PLUGIN)

    def run(frame, *options):
        frame.to_csv("orders.csv", index=False)
        return nvlab("fit", "orders.csv", "--scenario", "design.toml", *options)

    return run


def test_the_default_models_in_json(lab, fit):
    frame = lab.play(lab.noisy("chasing", rate=0.4), subjects=10, rounds=5).rename(columns={"subject": "ID"})
    models = json.loads(fit(frame, "--column", "subject=ID", "--json").out)["models"]
    names = {"overconfident", "regretful", "anchoring", "chasing", "logit", "ewa", "combined", "human"}
    assert {one["model"] for one in models} == names
    assert models[0]["model"] == "chasing"
    for one in models:
        assert one["bic"] > one["aic"] > -2 * one["log_likelihood"] > 0
        assert 0 < one["held_out_rmse"] < 50
        for found in one["parameters"].values():
            assert list(found) == ["estimate", "low", "high"]
            assert found["low"] <= found["estimate"] <= found["high"]


def test_a_plugin_is_fitted_by_name(lab, fit):
    frame = lab.play(lab.noisy("fixed", order=60))
    (one,) = json.loads(fit(frame, "--plugin", "mine.py", "--model", "above", "--json").out)["models"]
    assert one["parameters"]["margin"]["estimate"] == pytest.approx(frame["order"].mean() - 50, abs=0.02)


@pytest.mark.parametrize("pooling", ["pooled", "subject", "varying"])
def test_the_written_scenario_simulates_the_fitted_people(lab, fit, pooling):
    frame = lab.play(
        lab.noisy("anchoring", adjustment={"distribution": "beta", "a": 2, "b": 2}), 30, rounds=10
    )
    assert fit(frame, "--model", "anchoring", "--pooling", pooling, "--out", "out").code == 0
    rows = nv.run("out/scenario.toml", keep="panel").panel
    assert rows["season"].max() == 10
    assert (rows["order"] % 1 == 0).all()
    assert rows["order"].mean() == pytest.approx(frame["order"].mean(), abs=1)
    assert rows["order"].std() == pytest.approx(frame["order"].std(), rel=0.08)
    table, orders = pd.read_csv("out/resemblance.csv", index_col=0), frame.groupby("subject")["order"]
    real = [orders.mean().std(), orders.std().mean(), (orders.diff() == 0).sum() / 270]
    assert table.loc[
        ["sd between subjects", "sd within a subject", "repeats"], "real"
    ].tolist() == pytest.approx(real)
    between = table.loc["sd between subjects"]
    assert (between["low"] < between["real"] < between["high"]) == (pooling != "pooled")


def test_users_text_stays_text(lab, fit):
    frame = lab.play(lab.noisy("anchoring"), subjects=5, rounds=4, costs=(3, 9))
    frame["treatment"] = frame["cost"].map({3: r"<b>50%_&$\input{x}", 9: "../=1+1"})
    frame["subject"] = "=" + frame["subject"].astype(str)
    assert fit(frame, "--model", "anchoring", "--pooling", "subject", "--out", "out").code == 0
    page = Path("out/report.html").read_text()
    assert "<b>" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert (
        r"\textless{}b\textgreater{}50\%\_\&\$\textbackslash{}input\{x\}"
        in Path("out/resemblance.tex").read_text()
    )
    assert "'=10" in Path("out/subjects.csv").read_text()
    assert sorted(nv.load(path).market.cost for path in Path("out/scenarios").iterdir()) == [3, 9]
    assert pd.read_csv("out/parameters.csv")["parameter"].tolist() == ["adjustment", "sd"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "chasin"], "Did you mean 'chasing'?"),
        (["--model", "chasing:rat=1"], "rat: unknown key"),
        (["--model", "chasing:rate=2"], "model 'chasing:rate=2': rate"),
        (["--model", "chasing:rate"], "NAME:KEY=VALUE"),
        (["--model", "chasing:noise=loud"], "unknown noise"),
        (["--pooling", "vary"], "Did you mean 'varying'?"),
        (["--model", "human"], "need 10 subjects"),
        (["--plugin", "mine.py", "--model", "dice"], "draws random numbers"),
        (["--plugin", "mine.py", "--model", "broken"], "NaN"),
        (["--where", "round=1", "--where", "subject=10"], "at least 3"),
        (["--out", "design.toml"], "is a file"),
    ],
)
def test_bad_input(lab, fit, options, message):
    done = fit(lab.play(lab.noisy("anchoring"), subjects=4, rounds=3), *options)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_refuses_what_it_cannot_score(lab):
    frame = lab.play(lab.noisy("anchoring"), subjects=4, rounds=3)
    shares = {"distribution": "uniform", "low": 0, "high": 1}
    in_shares = frame.assign(order=frame["order"] / 100, demand=frame["demand"] / 100)
    with pytest.raises(nv.InputError, match="power of ten"):
        nv.fit(in_shares, lab.design(demand=shares, order_bounds=None))
    with pytest.raises(nv.InputError, match="yield_rate is random"):
        nv.fit(frame, lab.design(cost=1) | {"supplier": {"wholesale_price": 3, "yield_rate": shares}})
    with pytest.raises(nv.InputError, match="need a group column"):
        nv.fit(frame, lab.design() | {"retailers": [{"policy": "rational", "count": 2}]}, "imitation")
