"""Section EC.1: only a share θ of unmet demand tries the rival."""

import numpy as np

import newsvendor_lab as nv

from . import asymmetric, symmetric
from .markets import SOPHISTICATED, Market, describe, grid

_NO_RIVALRY = "At θ = 0 there is no competition, and the two sides are equal."


def _printed_formula(study: nv.Study, markets: list[Market]) -> None:
    def case(market: Market, beta: float) -> nv.Case:
        mean = market.coordinating(beta, Market(market.demand).h)
        return symmetric.first_best(market, beta, *asymmetric.around(mean)[0])

    study.for_all(
        "proposition-ec.4-formula",
        "Under partial spillover, two levels give the planner's total order if their mean is α̂ as "
        "Proposition EC.4 prints it, with the distribution of (X₁ + X₂)/2 in place of h.",
        (case(market, beta) for market, beta in [(markets[0], 0.75), *grid(markets, "c")]),
        note="It is right only for θ = 1.",
        cause=nv.checks.Cause("misprint", "Proposition EC.4 carries its formula over from Proposition 4"),
    )


def _threshold(demand: str) -> nv.Case:
    shares = np.linspace(0, 1, 6)
    scenarios = [Market(demand, theta).scenario(0.5, 0, 0) for theta in shares]
    fractiles = [nv.thresholds.pull_to_centre_fractile(scenario) for scenario in scenarios]
    return nv.checks.shape(f"{demand}, m̂ᶜ by θ", shares, fractiles, "falls", scenarios)


def check(study: nv.Study) -> None:
    markets = [
        Market("U[0, 1]", 0.5),
        Market("U[0, 1]", 0),
        Market("exponential", 0.1),
        Market("exponential", 0.9),
        Market("density 3x²", 0.7),
    ]
    describe(study, "Section EC.1: partial spillover", markets)
    study.report.formula(r"g(y)=\mathrm{P}\{X_1+\theta(X_2-y)^+\leq y\}")
    study.report.formula(r"h(y)=g(y)+\theta\,\mathrm{P}\{X_2\geq y,\ X_1+\theta X_2\leq(1+\theta)y\}")
    symmetric.equilibrium(study, "lemma-ec.1", markets)
    symmetric.orders(study, "proposition-ec.1", markets)
    symmetric.lower_threshold(study, "proposition-ec.1-threshold", markets, _NO_RIVALRY)
    symmetric.profits(study, "proposition-ec.2", markets, "Checked for θ > 0; at θ = 0, α̂ is 0.")
    study.for_all(
        "section-ec.1-threshold",
        "The threshold m̂ᶜ falls as more demand spills over.",
        map(_threshold, ("U[0, 1]", "exponential", "density 3x²", "lognormal")),
    )
    symmetric.planner(study, "lemma-ec.2", markets, _NO_RIVALRY)
    symmetric.coordination(study, "proposition-ec.3", markets)
    asymmetric.orders(study, "lemma-ec.3", markets)
    asymmetric.coordination(
        study, "proposition-ec.4", markets, "With the α̂ of Proposition EC.2, which the proof uses."
    )
    _printed_formula(study, markets)
    asymmetric.less_biased_wins(study, "proposition-ec.5", markets)
    asymmetric.more_biased_can_win(study, "proposition-ec.5-reversal", markets, rival=0)
    note = "From the proof of Proposition EC.5; section EC.2 has another lemma with this number."
    asymmetric.lemmas(study, "lemma-ec.5-a", "lemma-ec.5-b", markets, note)
    asymmetric.more_biased_can_win(study, "proposition-ec.6", markets, rival=SOPHISTICATED)
