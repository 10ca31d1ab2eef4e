"""Does it emerge? The orders and losses of sections 3 and 4, with a retailer who is told no distribution.

Alone in her market, a `fictitious_play` retailer would have nothing to learn, so she does not play.
"""

import newsvendor_lab as nv

from .chain import Chain, chains

#: Her policy and what she is shown, by the condition that they stand for.
LEARNERS = {
    "she sees lost sales (sample_average)": ("sample_average", "demand"),
    "she estimates lost sales (kaplan_meier)": ("kaplan_meier", "sales"),
    "she takes her sales for demand (sample_average)": ("sample_average", "sales"),
}
#: Seasons and replications by what she is shown. Estimates from sales cost more time.
SIZES = {"demand": (1200, 150), "sales": (600, 100)}
ALPHA = 0.5
#: The optimism k of each of the paper's two models, and its theorems on the order and on profit.
MODELS = {"overprecision": (1.0, "3.1", "3.3"), "overestimation": (2.0, "4.1", "4.4")}
SALES_FOR_DEMAND = (
    "Sales never exceed her stock, so a retailer who takes them for demand underrates both its mean and its "
    "upper tail. Her order then depends on her history, and not on the demand alone."
)
COST_OF_LEARNING = (
    "One who allows for lost sales must now and then stock for the upper tail, to learn its mean. Those "
    "orders, and the errors that remain, add a loss that fades only slowly."
)


def learner(m: Chain, policy: str, feedback: str, k: float) -> nv.Scenario:
    her = {"policy": policy, "belief": {"kind": "overconfident", "alpha": ALPHA, "optimism": k}}
    return nv.load(m.scenario(ALPHA, k)).with_values({"retailers": [her], "market.feedback": feedback})


def check(study: nv.Study) -> None:
    m = chains()[0]
    for model, (k, order_theorem, profit_theorem) in MODELS.items():
        order, loss = m.order(ALPHA, k), m.solved("profit") - m.solved("profit", ALPHA, k)
        ordering, losing = {}, {}
        for condition, (policy, feedback) in LEARNERS.items():
            orders = nv.checks.play(learner(m, policy, feedback, k), *SIZES[feedback])["order"][0]
            losses = m.solved("profit") - nv.checks.expected_profit(m.scenario(0), orders)
            ordering[condition] = [nv.checks.near("Order", orders, order)]
            losing[condition] = [nv.checks.near("Loss", losses, loss, nv.checks.PROFIT_TOLERANCE)]
        study.emerges(
            f"{model}-order",
            f"With demand {m}, α = {ALPHA:g} and k = {k:g}, she orders {order:.1f} "
            f"(Theorem {order_theorem}).",
            ordering,
            why=SALES_FOR_DEMAND,
        )
        study.emerges(
            f"{model}-loss",
            f"Her orders earn {loss:.1f} less on average than the unbiased order (Theorem {profit_theorem}).",
            losing,
            why=f"{SALES_FOR_DEMAND} {COST_OF_LEARNING}",
        )
