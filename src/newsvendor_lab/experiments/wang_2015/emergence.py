"""Does it emerge? The orders and losses of Tables 1 and 2, with a retailer who is told no distribution.

Alone in her market, a `fictitious_play` retailer would have nothing to learn, so she does not play.
"""

from typing import Any

import newsvendor_lab as nv

from .chain import Chain, example

#: What a `sample_average` retailer leans toward, by the condition that it stands for.
LEARNERS: dict[str, dict[str, float]] = {
    "she is told that μ is 60": {"target": 120},
    "she takes μ from the demands that she meets": {"optimism": 2},
}
#: Seasons and replications by table. The first has a wide demand and a small loss, and needs more of both.
SIZES = {1: (2000, 150), 2: (300, 100)}
LEVEL = 0.5  # a
WHY = (
    "A third of the draws of N(60, 150²) are negative, and nobody meets a negative demand. The demands that "
    "she meets average about 95, not 60, so twice their mean draws her order up where the paper's 2μ draws "
    "it down."
)


def learner(m: Chain, target: dict[str, float]) -> dict[str, Any]:
    her = {"policy": "sample_average", "belief": {"kind": "overconfident", "alpha": LEVEL} | target}
    return m.scenario(LEVEL) | {"retailers": [her]}


def _table(study: nv.Study, number: int, m: Chain, why: str = "") -> None:
    order, loss = m.at(LEVEL).order, m.basic.retailer - m.at(LEVEL).retailer
    ordering, losing = {}, {}
    for condition, target in LEARNERS.items():
        orders = nv.checks.play(learner(m, target), *SIZES[number])["order"][0]
        losses = m.basic.retailer - nv.checks.expected_profit(m.basic.scenario, orders)
        ordering[condition] = [nv.checks.near("Order", orders, order)]
        losing[condition] = [nv.checks.near("Loss", losses, loss, nv.checks.PROFIT_TOLERANCE)]
    study.emerges(
        f"table-{number}-order",
        f"With demand {m.name} and a = {LEVEL:g}, she orders {order:.1f} instead of {m.basic.order:.1f}.",
        ordering,
        why=why,
    )
    study.emerges(
        f"table-{number}-loss",
        f"Her orders earn her {loss:.1f} less on average than the rational order.",
        losing,
        why=why,
    )


def check(study: nv.Study) -> None:
    _table(study, 1, example(150), WHY)
    _table(study, 2, example(20))
