"""`evolve`: checks what is asked, and shares the populations among the workers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ...environments.arrays import Array, as_numbers
from ...errors import InputError, NoEquilibriumError, check_count, check_known
from ...reports.progress import doing
from ...scenarios.compatibility import EVOLUTION, require
from ...scenarios.scenario import Source, load
from ...simulation.parallel.workers import Workers
from ...simulation.streams import seeded
from ...solving.phases import Phases
from ...theory.dynamics.selection import MOST_FIRMS, selection
from ..sweeps.axes import check_distinct, parse_axis
from .entrants import Entrants
from .evolution import Evolution
from .pairings import check_size, with_enough_replications
from .population import Process, evolve_group
from .tournament import play_tournament
from .traits import HeritableTrait

MOST_GENERATIONS = 1_000_000
#: Generations x populations x types.
MOST_COUNTS = 25_000_000
_MATCHINGS = ("random", "neighbours")
_VALUES_OF_A_TRAIT = 11


def _trait_values(trait: HeritableTrait, values: Sequence[float] | str | None) -> list[float]:
    if values is None:
        return trait.grid(*trait.usual_range(), _VALUES_OF_A_TRAIT)
    given = parse_axis(f"{trait.key}={values}")[1] if isinstance(values, str) else np.ravel(values).tolist()
    if not all(isinstance(value, Real) for value in given):
        raise InputError(f"the values of {trait.key} must be numbers, not {values!r:.60}")
    if len(given) < 2:
        raise InputError(f"{trait.key} needs at least two values to choose between")
    check_distinct(trait.key, given)
    return sorted(given)


def _start(start: Any, entrants: Entrants, values: list[float] | None) -> Array:
    """The first generation's shares, (k,)."""
    if start is None:
        start = [table.count for table in entrants.tables]
    elif values is not None and isinstance(start, Real):
        if not np.isclose(values, float(start)).any():
            raise InputError(
                f"start ({start}) must be one of the trait's values: {', '.join(map(str, values))}"
            )
        start = np.isclose(values, float(start))
    weights = as_numbers(start)
    if weights.shape != (len(entrants),) or not (np.all(weights >= 0) and 0 < weights.sum() < np.inf):
        raise InputError(
            f"start must give a share, or a number of firms, for each of the {len(entrants)} types; "
            "none may be negative, and not all zero"
        )
    return weights / weights.sum()


def _mutants(k: int, stepwise: bool) -> Array:
    """The chance that a mutant of the row's type takes the column's, (k, k).

    Every other type is equally likely. A `stepwise` mutant moves to the next value of the trait, up or down,
    and stays where she is if that would leave the range.
    """
    if not stepwise:
        return (1 - np.eye(k)) / (k - 1)
    steps = (np.eye(k, k=1) + np.eye(k, k=-1)) / 2
    return steps + np.diag(1 - steps.sum(axis=1))


def _check(process: Process, entrants: Entrants) -> None:
    check_count("firms", process.firms, 2, MOST_FIRMS)
    if process.firms % 2:
        raise InputError(f"{process.firms:,} firms cannot fill markets of two; give an even number")
    check_count("generations", process.generations, 1, MOST_GENERATIONS)
    check_count("populations", process.populations, 1, MOST_COUNTS)
    check_count("matches", process.matches, 1, MOST_GENERATIONS)
    check_count("revisions", process.revisions, 1, process.firms)
    if not isinstance(process.mutation, Real) or not 0 <= process.mutation <= 1:
        raise InputError(f"mutation must be a probability from 0 to 1, not {process.mutation!r}")
    require(EVOLUTION, entrants.scenario)
    generations = int(process.generations) * int(process.populations)
    agent_seasons = generations * int(process.firms) * int(process.matches) * entrants.scenario.seasons
    check_size(agent_seasons, "evolution", "Use fewer firms, generations, populations, matches or seasons.")
    counts = generations * len(entrants)
    if counts > MOST_COUNTS:
        raise InputError(f"generations x populations x types is {counts:,}; the limit is {MOST_COUNTS:,}")


def _evolve_groups(process: Process, entrants: Entrants, charges: Array, workers: Workers) -> tuple[Any, int]:
    """The firms of each type, (generations + 1, populations, k), and the number of markets played."""
    groups, solved = len(process.groups), dict[int, Phases]()
    calls = [partial(evolve_group, process, entrants, group, solved, charges) for group in range(groups)]
    finished = replace(workers, count=min(workers.count, groups)).gather(calls, [1] * groups)
    counts, played = zip(*finished, strict=True)
    return np.concatenate(counts, axis=1), sum(played)


def evolve(
    scenario: Source,
    trait: str | None = None,
    values: Sequence[float] | str | None = None,
    *,
    firms: int = 100,
    generations: int = 200,
    populations: int = 20,
    start: Sequence[float] | float | None = None,
    matching: str = "random",
    matches: int = 1,
    rule: str = "pairwise",
    intensity: float = 1.0,
    revisions: int | None = None,
    mutation: float = 0.01,
    system_cost: float = 0.0,
    systems: Sequence[str] | None = None,
    workers: int = 1,
    client: Any = None,
    progress: Callable[[float], None] | None = None,
) -> Evolution:
    """Evolves independent populations of firms, which copy the more profitable.

    In each generation the firms are paired, and each pair plays the scenario's seasons afresh. Then some
    firms copy the type of another firm, and a few of those mutate.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param trait: a numeric parameter, such as "alpha", whose values are the types. Without one, the types are
        the scenario's retailers.
    :param values: the trait's values, as a list or as text such as "0:1:21".
    :param firms: the size of a population, an even number.
    :param generations: the number of generations.
    :param populations: the number of populations, across which the intervals are taken.
    :param start: the types' first proportions: by default by `count`, or even. For a trait, one number starts
        all firms at that value.
    :param matching: "random", or "neighbours" on a ring.
    :param matches: the number of times that the firms are paired in a generation.
    :param rule: how a firm chooses whom to copy: "pairwise" or "moran".
    :param intensity: how strongly that choice favours profit.
    :param revisions: the number of firms that copy in a generation; by default all.
    :param mutation: the probability that such a firm then takes another policy, or the trait's next value.
    :param system_cost: what an ordering system costs a season.
    :param systems: the names of those who pay it; by default the automated.
    :param workers: the number of processes, as for `run`.
    :param client: a Dask client to work on, as for `run`.
    :param progress: is called with the share of the work that is done.

    An order of 75 earns four times as much as an order of 10, and takes over:

    >>> entrants = [{"policy": "fixed", "order": 75}, {"policy": "fixed", "order": 10}]
    >>> apart = {"market": market | {"spillover": 0}, "retailers": entrants, "seasons": 20, "seed": 1}
    >>> evolved = nv.evolve(apart, firms=20, generations=30, populations=2, intensity=20, mutation=0)
    >>> evolved.shares.iloc[-1].tolist()
    [1.0, 0.0]
    """
    plan, team = seeded(load(scenario)), Workers(workers, client, progress)
    check_known(matching, _MATCHINGS, f"matching: unknown value {matching!r}")
    if trait is None and values is not None:
        raise InputError("values need a trait, such as alpha")
    heritable = None if trait is None else HeritableTrait.of(plan, trait)
    grid = None if heritable is None else _trait_values(heritable, values)
    entrants = heritable.entrants(grid) if heritable and grid else Entrants.of(plan)
    entrants.check_number()
    process = Process(
        firms=firms,
        generations=generations,
        populations=populations,
        matches=matches,
        revisions=firms if revisions is None else revisions,
        neighbours=matching == "neighbours",
        selection=selection(rule, intensity),
        mutation=mutation,
        mutants=_mutants(len(entrants), stepwise=heritable is not None),
        start=_start(start, entrants, grid),
    )
    _check(process, entrants)

    doing("Playing the pairings")
    enough = with_enough_replications(entrants)
    played = play_tournament(enough, system_cost, systems, team, None)
    for pair, reason in played.table.failures.items():
        failure = NoEquilibriumError if pair in played.table.without_equilibrium else InputError
        raise failure(f"a population needs every pairing, and {entrants.describe(*pair)} failed: {reason}")
    doing("Evolving")
    counts, markets = _evolve_groups(process, entrants, played.charges, team)
    return Evolution(plan, played, counts, 2 * markets * plan.seasons, process, heritable, grid)
