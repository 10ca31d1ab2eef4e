"""Telling that a solution is accurate without solving its game again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import shortcuts
from ...environments.contracts import Contract
from ..equilibria.game import Game
from ..equilibria.profiles import Decision


def _may_be_sampled(game: Game) -> bool:
    """Whether even unbiased profit seekers' outcomes in this market need a sample."""
    allocation = game.market.allocation
    if game.rules or not allocation.has_formula:
        return True
    if allocation.by_stock_share or allocation.random_share:
        return False
    return max(map(len, game.sources)) > (1 if allocation.independent else 0)


def _is_integrated_well(game: Game, contract: Contract | None, decision: Decision) -> bool:
    """Whether a finer resolution agrees on what the orders around hers are worth to her."""
    problem = game.believed_problem(decision, contract)
    if problem.linear:
        return True  # every kink is known, and her own demand is integrated in closed form
    finer = replace(game, resolution=game.resolution._replace(check=1)).believed_problem(decision, contract)
    order = decision.order or problem.rough_order() / 10
    profiles = problem.with_own(decision.expects.orders, [0.9 * order, order, 1.1 * order])
    here, there = problem.utility(profiles), finer.utility(profiles)
    return bool(np.abs(here - there).max() <= 1e-5 * np.ptp(there))


def is_plainly_accurate(game: Game, contract: Contract | None, decisions: Sequence[Decision]) -> bool:
    """Whether these optimising `decisions` are known to be well within the tolerance."""
    if game.has_logit or "sample" in game.methods or _may_be_sampled(game):
        return False
    if game.market.faced(contract)[0].lump_sum is None or not shortcuts.allowed("plainly accurate"):
        return False
    return all(_is_integrated_well(game, contract, decision) for decision in decisions)
