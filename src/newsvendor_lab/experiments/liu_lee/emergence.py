"""Does it emerge? Proposition 1, with an overestimating learner and an unbiased one."""

import newsvendor_lab as nv

from .markets import duopoly, orders

#: The policy of both rivals, by the condition that it stands for.
LEARNERS = {
    "they know the demand distribution (fictitious_play)": "fictitious_play",
    "they learn from the demands that they meet (sample_average)": "sample_average",
}
SEASONS, REPLICATIONS = 400, 200
BETAS, LEVEL = (0.5, 0.5), 0.3


def rivals(policy: str, level: float) -> nv.Scenario:
    """Retailer i overestimates by `level`, and j is unbiased."""
    i, j = ({"policy": policy, "belief": {"kind": "overestimating", "level": own}} for own in (level, 0))
    return nv.load(duopoly(BETAS) | {"retailers": [i, j]})


def check(study: nv.Study) -> None:
    published = orders(BETAS, (LEVEL, 0))
    stealing, equilibrium = {}, {}
    for condition, policy in LEARNERS.items():
        biased, unbiased = (nv.checks.play(rivals(policy, L), SEASONS, REPLICATIONS) for L in (LEVEL, 0))
        order, sales = (biased[figure] - unbiased[figure] for figure in ("order", "sales"))
        stealing[condition] = [
            nv.checks.positive("Rise in i's sales", sales[0]),
            nv.checks.positive("Fall in j's sales", -sales[1]),
            nv.checks.positive("Fall in j's order", -order[1]),
            nv.checks.positive("Rise in the total order", order.sum(axis=0)),
        ]
        equilibrium[condition] = [
            nv.checks.near(f"{name}'s order", biased["order"][seat], published[seat])
            for seat, name in enumerate("ij")
        ]
    study.emerges(
        "steals-demand",
        f"At β = {BETAS[0]:g}, a retailer i with L = {LEVEL:g} takes sales from her unbiased rival j, who "
        "orders less, and the total order rises (Proposition 1). Changes are from two unbiased learners who "
        "meet the same demands.",
        stealing,
    )
    rest = nv.rest_point(rivals("sample_average", LEVEL)).orders
    study.emerges(
        "equilibrium-orders",
        f"They order the {published[0]:.3f} and {published[1]:.3f} of the paper's equilibrium.",
        equilibrium,
        why="The paper's retailer inflates only her own customers' demand. One who learns from the demands "
        "that she meets cannot tell them from her rival's, and inflates the spillover too. The orders then "
        f"rest at {rest[0]:.3f} and {rest[1]:.3f}, however long they learn.",
    )
