"""Section EC.4: overconfidence pulls beliefs toward any target ρ, which need not be the mean."""

from math import sqrt

import newsvendor_lab as nv

from . import asymmetric, symmetric
from .markets import SOPHISTICATED, Market, describe, spanning


def _solo_target(beta: float) -> Market:
    """On U[0, 1], a lone unbiased retailer's order q* is β."""
    return Market("U[0, 1]", target=beta)


def _coordinates(beta: float) -> nv.Case:
    alpha = (2 * sqrt(3) - 3) / (sqrt(2) * (sqrt(6) - 3 * sqrt(beta)))
    return symmetric.first_best(_solo_target(beta), beta, *[min(alpha, 1)] * 2)


def _examples(study: nv.Study) -> None:
    study.for_all(
        "example-ec.4-profit",
        "With ρ = q* on U[0, 1], profit rises with α for β > 1/2.",
        (_solo_target(beta).curve("profit", "rises", beta) for beta in spanning(0.5, 1)),
    )
    study.for_all(
        "example-ec.4-alpha",
        "With ρ = q* on U[0, 1] and β up to 1/2, α = (2√3 − 3)/(√2(√6 − 3√β)) gives the first best.",
        map(_coordinates, [0.45, *spanning(0, 3 / 8), 3 / 8, *spanning(3 / 8, 0.5), 0.5]),
        note="The formula is right for β up to 3/8, and at 1/2. Above 3/8 the unbiased order passes the mean "
        "and becomes 2 − √(3 − 2β), which the formula misses. The error in α is about 0.01 at most.",
        cause=nv.checks.Cause(
            "substance", "The example of section EC.4 uses one branch of g beyond its range"
        ),
    )


def check(study: nv.Study) -> None:
    markets = [
        Market("U[0, 1]", target=0.7),
        Market("U[0, 1]", target=0),
        Market("U[0, 1]", target=1.25),
        Market("exponential", target=0.5),
        Market("exponential", target=2),
        Market("density 3x²", target=0.6),
    ]
    describe(study, "Section EC.4: any target", markets)
    study.report.formula(r"D=\alpha\rho+(1-\alpha)X,\qquad \hat{m}^c=g(\rho),\qquad m=h(\rho)")
    symmetric.orders(study, "section-ec.4-orders", markets, "ρ")
    symmetric.profits(study, "proposition-ec.12", markets)
    symmetric.coordination(study, "proposition-ec.13", markets)
    _examples(study)
    asymmetric.more_biased_can_win(study, "proposition-ec.14", markets, rival=0)
    asymmetric.more_biased_can_win(study, "proposition-ec.14-sophisticated", markets, rival=SOPHISTICATED)
    note = "From the proof of Proposition EC.14."
    asymmetric.below_centre(study, "lemma-ec.14-a", markets, "ρ", note)
    asymmetric.lemmas(study, "lemma-ec.14-b", "lemma-ec.14-c", markets, note)
