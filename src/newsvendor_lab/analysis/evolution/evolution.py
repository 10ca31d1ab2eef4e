"""What evolved, beside the replicator dynamics and the fixation probabilities."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from ...environments.arrays import Array
from ...parts.reported import Reported
from ...reports.outputs import plain
from ...scenarios.compatibility import EVOLVING_PAYOFFS, REPLICATOR, STABLE_VALUE, TAKEOVERS, withheld
from ...scenarios.scenario import Scenario
from ...theory.dynamics.selection import Selection, replicator_dynamics
from ..measures import mean_interval
from .population import Process
from .stability import StableTrait, stable_trait
from .tournament import Tournament
from .traits import HeritableTrait

_LACKS_PROFITS = "Theory lacks some profits, so the replicator and fixation use simulated ones."


@dataclass(repr=False, eq=False)
class Evolution(Reported):
    """Evolved populations. Generation 0 is the start, and *late* means the last half of the generations."""

    reporter = "analysis.evolution.evolution_report:evolution_report"

    #: The scenario, with the seed that was used.
    scenario: Scenario
    #: The pairings of the types, on whose payoffs the theory rests.
    tournament: Tournament
    #: The firms of each type, (generations + 1, populations, types).
    counts: Any
    #: What the populations played. One whose firms are all alike plays nothing.
    agent_seasons: int
    process: Process
    _trait: HeritableTrait | None
    #: The trait's value in each type; None where the types are whole policies.
    values: list[float] | None

    def __post_init__(self) -> None:
        self.names = self.tournament.names
        self.trait = self._trait.key if self._trait else None
        found = {
            "ring": self.process.neighbours,
            "unlike charges": np.ptp(self.tournament.charges) > 0,
            "many types": len(self.names) > 2 or self.process.revisions > 1,
        }
        also = [name for name, holds in found.items() if holds]
        self._without_replicator = withheld(REPLICATOR, self.scenario, also)
        self._without_chances = self._without_replicator or withheld(TAKEOVERS, self.scenario, also)
        self._without_stable = withheld(STABLE_VALUE, self.scenario, also)
        #: The reasons, if any, why the payoffs are the simulated ones.
        self._without_theory = withheld(EVOLVING_PAYOFFS, self.scenario)
        if not self.tournament.table.has_theory:
            self._without_theory = [_LACKS_PROFITS]

    def _by_generation(self, shares: Array) -> pd.DataFrame:
        return pd.DataFrame(shares, columns=self.names).rename_axis("generation")

    @cached_property
    def shares(self) -> pd.DataFrame:
        """Each type's share by generation, averaged over the populations."""
        return self._by_generation(self.counts.mean(axis=1) / self.process.firms)

    def _late(self, by_generation: Any) -> Array:
        return by_generation[self.process.generations // 2 + 1 :].mean(axis=0)

    @cached_property
    def _payoffs(self) -> Array:
        table = self.tournament.table
        return table.simulated if self._without_theory else table.theory

    @property
    def expected_payoffs(self) -> pd.DataFrame:
        """The payoff matrix behind the theory here: solved, or else simulated, as `notes` then says."""
        return pd.DataFrame(self._payoffs, index=self.names, columns=self.names)

    def _luck(self, shares: Array) -> float:
        """The variance of a firm's profit about her type's mean. It comes from demand and from her rivals."""
        expected = self._payoffs @ shares
        by_pairing = self.tournament.table.variance + (self._payoffs - expected[:, None]) ** 2
        return float(shares @ by_pairing @ shares) / self.process.matches

    def _speed(self, shares: Array) -> float:
        """The pace of the replicator dynamics: a type's growth a generation, for each unit of profit."""
        expected, process = self._payoffs @ shares, self.process
        mean = float(shares @ expected)
        sd = float(np.sqrt(self._luck(shares) + shares @ (expected - mean) ** 2))
        return process.revisions / process.firms * process.selection.speed(mean, sd, process.firms)

    @cached_property
    def replicator(self) -> pd.DataFrame | None:
        """The shares under the replicator dynamics with the same mutation; None among neighbours.

        Their pace is predicted from the rule and the variance of profit. Nothing is fitted to the run.
        """
        process = self.process
        if self._without_replicator:
            return None
        rate = process.mutation * process.revisions / process.firms
        mutation = rate * (process.mutants - np.eye(len(self.names)))
        times = np.arange(process.generations + 1.0)
        shares = replicator_dynamics(self._payoffs, process.start, times, self._speed, mutation)
        return self._by_generation(shares)

    def _with_luck(self, shares: Array) -> Selection | None:
        """The rule for expected profits that selects as strongly as the real one does on realised profits."""
        variance, unlike = self._luck(shares), np.outer(shares, shares) * (1 - np.eye(len(shares)))
        if unlike.any():  # the two who are compared may have shared a market, and its demand
            met = 1 / (self.process.firms - 1)
            lead_variance = np.average(self.tournament.table.lead_variance, weights=unlike)
            as_rivals = lead_variance / 2 / self.process.matches
            variance = (1 - met) * variance + met * as_rivals
        return self.process.selection.without_luck(np.sqrt(variance), self.process.firms)

    def _fixation(self, pair: tuple[int, int], start: int) -> dict[str, float]:
        """The chance that `start` firms of the first of two types take over from the second."""
        game, firms = self._payoffs[np.ix_(pair, pair)], self.process.firms
        weakened = self._with_luck(np.isin(np.arange(len(self.names)), pair) / 2)
        with_luck = weakened.fixation(game, firms, start) if weakened else np.nan
        return {"exact": self.process.selection.fixation(game, firms, start), "with_luck": with_luck}

    @cached_property
    def fixation(self) -> pd.DataFrame | None:
        """The chance that one `mutant` takes over from the `resident` type; None among neighbours.

        `exact` holds where firms revise one at a time on expected profits, without further mutation.
        `with_luck` is a normal approximation for pairwise comparison of the profits that they really make.
        """
        if self._without_replicator:
            return None
        pairs = permutations(range(len(self.names)), 2)
        rows = [
            {"mutant": self.names[i], "resident": self.names[j]} | self._fixation((i, j), 1) for i, j in pairs
        ]
        return pd.DataFrame(rows)

    @cached_property
    def takeovers(self) -> pd.DataFrame | None:
        """Without mutation, the share of populations that each type took over, with Wilson's 95% interval.

        For two types that revise one at a time, the fixation probabilities from this start stand beside it.
        """
        from scipy.stats import binomtest  # slow to import

        process = self.process
        if process.mutation:
            return None
        first_firms = self.counts[0]
        rows = []
        for k, name in enumerate(self.names):
            won = int((self.counts[-1, :, k] == process.firms).sum())
            low, high = binomtest(won, process.populations).proportion_ci(method="wilson")
            rows.append({"name": name, "mean": won / process.populations, "low": low, "high": high})
            if not self._without_chances:
                starts, times = np.unique(first_firms[:, k], return_counts=True)
                chances = pd.DataFrame([self._fixation((k, 1 - k), int(start)) for start in starts])
                rows[-1] |= {key: np.average(chances[key], weights=times) for key in chances}
        return pd.DataFrame(rows)

    def to_frame(self) -> pd.DataFrame:
        """Each type's first share, and its late share: simulated, with an interval across populations."""
        late = self._late(self.counts) / self.process.firms
        frame = pd.DataFrame(map(mean_interval, late.T), columns=["mean", "low", "high"]).clip(0, 1)
        frame.insert(0, "name", self.names)
        frame.insert(1, "start", self.process.start)
        frame["replicator"] = np.nan if self.replicator is None else self._late(self.replicator.to_numpy())
        return frame

    @property
    def evolved(self) -> tuple[float, float, float] | None:
        """The trait's late mean, and the ends of its 95% interval across populations."""
        if self.values is None:
            return None
        return mean_interval(self._late(self.counts) @ self.values / self.process.firms)

    @cached_property
    def stable(self) -> StableTrait | None:
        """The trait's stable value among these firms and within these values; None where it is withheld."""
        if self._trait is None or self.values is None or self._without_stable:
            return None
        bounds, points = (self.values[0], self.values[-1]), min(max(len(self.values), 11), 21)
        return stable_trait(
            self._trait.scenario, self._trait.key, self.process.firms, bounds=bounds, points=points
        )

    @property
    def notes(self) -> list[str]:
        process, notes = self.process, list(self._trait.notes if self._trait else ())
        notes += self._without_replicator or self._without_theory
        notes += self._without_stable if self._trait else []
        notes += self._without_chances if self.takeovers is not None else []
        weakened = self._with_luck(self.shares.to_numpy().mean(axis=0))
        if weakened and weakened.intensity < 0.9 * process.selection.intensity:
            notes.append(
                f"Luck in a generation's profits weakens selection to an intensity of about "
                f"{weakened.intensity:.2g}. Where profit is skewed, luck also favours the type "
                "that wins more often, which theory leaves out. More matches or seasons average it out."
            )
        unsettled = int((self.counts[-1].max(axis=1) < process.firms).sum())
        if unsettled and not process.mutation:
            notes.append(f"Populations that were still mixed at the end: {unsettled:,}. Raise generations.")
        if self.stable:
            notes += self.stable.notes
        return list(dict.fromkeys(notes + self.tournament.table_notes))

    def to_dict(self) -> dict[str, Any]:
        process, trait = self.process, None
        if self.evolved:
            trait = {"key": self.trait, "values": self.values, "stable": self.stable and self.stable.value}
            trait |= dict(zip(("mean", "low", "high"), self.evolved, strict=True))
        settings = ("firms", "generations", "populations", "matches", "revisions", "mutation")
        return plain(
            {
                "types": self.to_frame(),
                "trait": trait,
                "shares": self.shares.to_dict("list"),
                "replicator": None if self.replicator is None else self.replicator.to_dict("list"),
                "fixation": self.fixation,
                "takeovers": self.takeovers,
                **{key: getattr(process, key) for key in settings},
                "matching": "neighbours" if process.neighbours else "random",
                "rule": process.selection.name,
                "intensity": process.selection.intensity,
                "agent_seasons": self.agent_seasons,
                "seed": self.scenario.seed,
                "notes": self.notes,
            }
        )
