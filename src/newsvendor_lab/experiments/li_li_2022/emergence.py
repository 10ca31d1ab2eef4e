"""Does it emerge? The binding price and the lose-lose of Figure 3, when both firms learn.

Alone in her market, a `fictitious_play` retailer would take her order from the solver, so she does not play.
"""

from typing import Any

import newsvendor_lab as nv

from .chain import Chain, chain

#: The supplier's trials, the seasons and the replications, by the condition that they stand for.
SEARCHES = {
    f"he tries prices for {trials} seasons": (trials, seasons, replications)
    for trials, seasons, replications in ((900, 1200, 30), (200, 300, 40), (50, 100, 300))
}
POLICY = "sample_average"
GAMMA = 0.12  # near the middle of Figure 3's lose-lose range
WHY = (
    "The binding price leaves her nothing, so whether she accepts it turns on the demands that she happens "
    "to have met. Her reservation price moves as she learns, and he must stay below it or lose her custom. "
    "The sooner he settles, the more his caution costs him, and the likelier she is to "
    "refuse later all the same."
)


def learners(m: Chain, gamma: float, trials: int) -> dict[str, Any]:
    """Without regret she is the automated retailer, who maximises profit."""
    her = {"policy": POLICY} | ({"preference": {"kind": "regret", "gamma": gamma}} if gamma else {})
    return {"market": m.market, "retailers": [her], "supplier": {"policy": "learning", "trials": trials}}


def check(study: nv.Study) -> None:
    m = chain("power(2)", 0.3)
    paper, paper_automated = m.at(GAMMA), m.at(0.0)
    binding, losing = {}, {}
    for condition, (trials, seasons, replications) in SEARCHES.items():
        regretful, automated = (
            nv.checks.play(learners(m, gamma, trials), seasons, replications) for gamma in (GAMMA, 0)
        )
        his_profit = regretful["supplier_profit"][0]
        binding[condition] = [
            nv.checks.near("Wholesale price", regretful["wholesale_price"][0], paper.price),
            nv.checks.near("His profit", his_profit, paper.supplier, nv.checks.PROFIT_TOLERANCE),
        ]
        losing[condition] = [
            nv.checks.positive("Her loss", regretful["profit"][0] - automated["profit"][0]),
            nv.checks.positive("His loss", his_profit - automated["supplier_profit"][0]),
        ]
    study.emerges(
        "binding-price",
        f"With demand {m} and γ = {GAMMA:g}, a learning supplier and a regretful {POLICY} retailer find the "
        f"binding price, {paper.price:.4f}, at which he earns {paper.supplier:.4f} (Proposition 1).",
        binding,
        why=WHY,
    )
    study.emerges(
        "lose-lose",
        "Both earn less if a learner without regret takes her place (Figure 3). In the paper she loses "
        f"{paper.retailer - paper_automated.retailer:.4f}, and he "
        f"{paper.supplier - paper_automated.supplier:.4f}.",
        losing,
        why=WHY,
    )
