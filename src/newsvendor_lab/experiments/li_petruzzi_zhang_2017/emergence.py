"""Does it emerge? Propositions 3, 5 and 6, with overconfident rivals who learn."""

from typing import Any

import newsvendor_lab as nv

from .example import laboratory

#: The policy of both rivals, by the condition that it stands for.
LEARNERS = {
    "they know the demand distribution (fictitious_play)": "fictitious_play",
    "they learn from the demands that they meet (sample_average)": "sample_average",
}
SEASONS, REPLICATIONS = 300, 200
LOW_MARGIN = 0.25  # β of Figure 1a


def rivals(beta: float, policy: str, *alphas: float) -> nv.Scenario:
    learners = [{"policy": policy, "belief": {"kind": "overconfident", "alpha": alpha}} for alpha in alphas]
    return laboratory(beta).with_values({"retailers": learners})


def first_best(study: nv.Study) -> None:
    alpha = nv.thresholds.coordinating_alpha(laboratory())
    assert alpha is not None
    planned = nv.solve(laboratory()).first_best.total_order
    plays = {}
    for condition, policy in LEARNERS.items():
        orders = nv.checks.play(rivals(2 / 3, policy, alpha, alpha), SEASONS, 50)["order"]
        plays[condition] = [nv.checks.near("Total order", orders.sum(axis=0), planned)]
    rest = nv.rest_point(rivals(2 / 3, "sample_average", alpha, alpha)).orders.sum()
    study.emerges(
        "first-best",
        f"In the worked example, two rivals with α = α̂ = {alpha:.3f} order the planner's {planned:.1f} "
        "in all (Proposition 3).",
        plays,
        why="The paper's retailer leans toward the mean of her own customers' demand. One who learns from "
        "the demands that she meets leans toward their mean, which includes the spillover and so is higher. "
        f"Two such rivals rest at a total of {rest:.1f}, however long they learn.",
    )


def _lead(scenario: nv.Scenario) -> Any:
    """The second retailer's profit less the first's, without the luck of their demands.

    That luck is the lead between two equal, fixed orders on the same demands, whose expectation is zero.
    """
    played = nv.checks.play(scenario, SEASONS, REPLICATIONS)
    fixed = {"policy": "fixed", "order": float(played["order"][..., -1].mean()), "count": 2}
    luck = nv.checks.play(scenario.with_values({"retailers": [fixed]}), SEASONS, REPLICATIONS)
    first, second = played["profit"] - luck["profit"]
    return second - first


def more_biased_earns_more(study: nv.Study, id: str, less: float, more: float, label: str) -> None:
    rival = {"policy": "overconfident", "alpha": less} if less else {"policy": "sophisticated"}
    optimisers = [rival, {"policy": "overconfident", "alpha": more}]
    first, second = nv.solve(laboratory(LOW_MARGIN).with_values({"retailers": optimisers})).profits
    plays = {}
    for condition, policy in LEARNERS.items():
        lead = _lead(rivals(LOW_MARGIN, policy, less, more))
        plays[condition] = [nv.checks.positive("Her lead in profit", lead)]
    study.emerges(
        id,
        f"At β = {LOW_MARGIN:g}, a retailer with α = {more:g} earns more than a rival with α = {less:g} "
        f"({label}). In the paper's equilibrium she leads by {second - first:.2f}.",
        plays,
    )


def check(study: nv.Study) -> None:
    first_best(study)
    more_biased_earns_more(study, "more-biased-earns-more", 0.25, 0.5, "Proposition 5")
    more_biased_earns_more(study, "beats-unbiased-learner", 0, 0.5, "Proposition 6")
