"""What a class did, beside theory. Only the decisions that people made themselves count."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ...analysis import measures
from ...analysis.responses import with_policy
from ...environments.arrays import Array
from ...errors import InputError, NoEquilibriumError
from ...files.class_store import PERSON, SUPPLIER_SEAT
from ...lab.data.classes import alike_seats
from ...scenarios.compatibility import USUAL_ORDERS, withheld
from ...scenarios.scenario import Scenario
from ...simulation.adapters.episode import external_seats, has_external_supplier
from ...simulation.model import NewsvendorModel
from ..play.review import Estimate, Part, Review
from .classroom import Classroom, Student
from .cohort import Cohort

SIMULATED_MARKETS = 500


class Standings(Review):
    """The `Review` of the students of one treatment in seats that are alike, with what only a class has."""

    def __init__(self, title: str, students: list[Student], cohorts: list[Cohort]) -> None:
        self.title, self.students, self.cohorts = title, students, cohorts
        scenario, pairs = cohorts[0].treatment.scenario, list(zip(students, cohorts, strict=True))
        # The season, from 1, in which each season's order was placed. An order may stand for several.
        placed = [t - t % scenario.market.standing_orders + 1 for t in range(scenario.seasons)]
        made_by = [[cohort.made_by.get((s.place, season), "") for season in placed] for s, cohort in pairs]
        super().__init__([cohort.group.players[s.place] for s, cohort in pairs], np.array(made_by) == PERSON)
        self.scenario = scenario  # the treatment's, whatever the size of the first student's cohort
        #: The reasons, if any, why it has no `simulated` people. They are known once those are asked for.
        self.without_usual: list[str] = []

    @cached_property
    def simulated(self) -> Array:
        """The mean order of `human` subjects in the people's seats, with the policies as they were.

        Where a person was the supplier, each student's stand-ins are asked the prices that she was.
        """
        people, unknown = list(external_seats(self.scenario).values()), np.full(self.own.shape, np.nan)
        # Rematching matters only where it decides whether a person meets a person or a policy.
        is_mixed = self.scenario.market.rematch == "across_seats" and len(people) < len(self.scenario.seats)
        sizes = [cohort.group.scenario.market.cohort if is_mixed else 1 for cohort in self.cohorts]
        also = {"priced mixing"} if max(sizes) > 1 and has_external_supplier(self.scenario) else ()
        self.without_usual = withheld(USUAL_ORDERS, self.scenario, also)
        if self.without_usual:
            return unknown
        try:
            simulated = with_policy(self.scenario, {"policy": "human"}, people)
            orders = {
                size: self._simulate(simulated.with_values({"market.cohort": size})) for size in set(sizes)
            }
        except (InputError, NoEquilibriumError) as error:
            self.without_usual = [f"The simulated people are left out: {str(error).rstrip('.')}."]
            return unknown
        return self.only_own([orders[sizes[k]][k, :, player.seat] for k, player in enumerate(self.players)])

    def _simulate(self, scenario: Scenario) -> Array:
        """Mean orders, (students, seasons, n). Under a person's prices, each student has her own markets."""
        students, orders = len(self.players), []
        each = -(-SIMULATED_MARKETS // (students * scenario.market.cohort))
        model = NewsvendorModel(scenario, students * each, collect=False)
        for t in range(scenario.seasons):
            if model.supplier and has_external_supplier(scenario):
                prices = [player.seasons[t].wholesale_price for player in self.players]
                model.supplier.seen.memory["terms"] = {"wholesale_price": np.repeat(prices, each)}
            model.step()
            orders.append(model.orders.reshape(len(scenario.seats), students, -1).mean(axis=-1))
        model.discard()
        means = np.transpose(orders, (2, 0, 1))
        return means if has_external_supplier(scenario) else np.broadcast_to(means.mean(axis=0), means.shape)

    def by_group(self, values: Array) -> Array:
        """The mean of each group's students. Groups are independent of each other."""
        groups = [cohort.number for cohort in self.cohorts]
        return pd.Series(measures.known_mean(values)).groupby(groups).mean().dropna().to_numpy()

    def mean(self, values: Array) -> float:
        return float(pd.Series(self.by_group(values)).mean())

    def mean_order(self, part: Part) -> Estimate:
        """With its 95% interval across groups."""
        return measures.mean_interval(self.by_group(part.of(self.orders)))


def standings_of(classroom: Classroom) -> Iterator[Standings]:
    """Those of each treatment and kind of seat, from the groups that finished."""
    finished = {number: cohort for number, cohort in classroom.cohorts.items() if cohort.group.over}
    for treatment in classroom.treatments:
        scenario = treatment.scenario
        kinds = {scenario.names[seats[0]]: seats for seats in alike_seats(scenario)}
        for name, seats in [*kinds.items(), ("suppliers", (SUPPLIER_SEAT,))]:
            students = [s for s in classroom.students.values() if s.cohort in finished and s.seat in seats]
            students = [s for s in students if finished[s.cohort or 0].treatment is treatment]
            is_only_kind = len(kinds) == 1 and name in kinds
            title = treatment.name if is_only_kind else f"{treatment.name}: {name}"
            cohorts = [finished[s.cohort or 0] for s in students]
            if students and (found := Standings(title, students, cohorts)).own.any():
                yield found
