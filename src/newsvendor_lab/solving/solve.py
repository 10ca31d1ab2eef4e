"""`solve`: the equilibrium of a scenario."""

from functools import partial

from ..scenarios.scenario import Source, load
from .benchmarks import benchmarks_of_solution, differences_from_a_run
from .equilibrium import Equilibrium
from .notes import announce_notes
from .phases import Phases


def solve(scenario: Source) -> Equilibrium:
    """The equilibrium of a scenario, after any automation or change.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :raises NoEquilibriumError: if the game has no pure equilibrium that the solver can vouch for.

    A lone retailer orders the quantile of demand at (p - c) / p = 0.75. One who is overconfident by half goes
    half of the way there from mean demand:

    >>> nv.solve({"market": market, "retailers": [{"policy": "overconfident", "alpha": 0.5}]}).orders.round(1)
    array([62.5])
    """
    phase = Phases.of(load(scenario))[-1]
    solved = phase.equilibrium
    solved.find_benchmarks = partial(benchmarks_of_solution, phase)
    announce_notes(solved.scenario, lambda: solved.game_notes + differences_from_a_run(phase))
    return solved
