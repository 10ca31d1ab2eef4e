"""The games of a class, and who plays which."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...files.reading.labels import as_label
from ...scenarios.compatibility import CLASS
from ...scenarios.scenario import Scenario, load
from ...scenarios.toml_text import toml_text
from ...simulation.streams import seeded
from ...solving.phases import Phases
from ..play.group import Group, people_seats, playable_phases


@dataclass
class Treatment:
    number: int
    name: str
    scenario: Scenario
    _phases: dict[int, Phases] = field(default_factory=dict)

    @classmethod
    def stored(cls, number: int, name: str, scenario: str) -> "Treatment":
        return cls(number, name, load(tomllib.loads(scenario)))

    def shares_demand_with(self, other: "Treatment") -> bool:
        """Whether a season's demand in a group of one gives away that in a group of the other."""
        ours, theirs = self.scenario.market.demand_sequence, other.scenario.market.demand_sequence
        if isinstance(ours, tuple) and isinstance(theirs, tuple):
            return ours[: len(theirs)] == theirs[: len(ours)]
        return ours == theirs == "shared" and self.scenario.seed == other.scenario.seed

    def new_group(self, markets: int, block: int) -> Group:
        """A cohort of this many markets. Those of one size share what has been solved."""
        if markets not in self._phases:
            self._phases[markets] = Phases(self.scenario.with_values({"market.cohort": markets}))
        return Group(self._phases[markets], block)


def check_playable(name: str, scenario: Scenario) -> None:
    try:
        if not as_label(name):
            raise InputError("a treatment of this name would read as a missing value, so rename its file")
        Group(playable_phases(CLASS, seeded(scenario.with_values({"market.cohort": 1}))))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def stored_texts(scenarios: Mapping[str, Scenario], spare_seed: int) -> dict[str, str]:
    """Each scenario's TOML. Those without a seed get the same one, so that "shared" demand is shared."""
    texts = {}
    for name, scenario in scenarios.items():
        seed = spare_seed if scenario.seed is None else scenario.seed
        texts[name] = toml_text(scenario.with_values({"seed": seed, "replications": 1}).to_dict())
    return texts


def allot(
    students: Sequence[int], treatments: Sequence[Treatment], seated: Sequence[int], rng: np.random.Generator
) -> Iterator[tuple[Treatment, int, list[int]]]:
    """Deals students out at random, a market at a time, to the treatment that has the fewest so far.

    `seated` has each treatment's number of students already. At most one market is left short of people.
    It yields each new cohort: its treatment, its number of markets, and the students who fill them in turn.
    """
    waiting, counts = rng.permutation(students).tolist(), np.array(seated)
    markets: list[list[list[int]]] = [[] for _ in treatments]
    while waiting:
        k = rng.choice(np.flatnonzero(counts == counts.min()))
        size = len(people_seats(treatments[k].scenario))
        market, waiting = waiting[:size], waiting[size:]
        markets[k].append(market)
        counts[k] += len(market)
    for treatment, its_markets in zip(treatments, markets, strict=True):
        if not its_markets:
            continue
        # Cohorts of even size, so that a remainder is not left alone, without rematching.
        cohorts = -(-len(its_markets) // treatment.scenario.market.cohort)
        for part in np.array_split(np.arange(len(its_markets)), cohorts):
            yield treatment, len(part), [student for k in part for student in its_markets[k]]
