"""The payoff table: every ordered pair of entrants is solved, and played on the same random numbers."""

import tempfile
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...environments.arrays import Array
from ...errors import InputError
from ...parts.notes import Notes
from ...scenarios.features import stated_at
from ...scenarios.scenario import MOST_AGENT_SEASONS, Scenario
from ...scenarios.toml_text import storable
from ...simulation.model import NewsvendorModel
from ...simulation.parallel.workers import Workers
from ...simulation.recording.blocks import play_block
from ...simulation.recording.quantities import RETAILER_FIGURES
from ...simulation.results import half_width
from ...simulation.streams import block_count, block_size
from ...solving.notes import announce_notes
from ...solving.phases import Phases
from ..runs.shown_theory import theory_of, with_block
from ..sweeps.fingerprint import Fingerprint
from ..sweeps.store import Record, Store
from .entrants import Entrants

#: Replications are kept as this many means, from which any paired interval can be taken.
_BATCHES = 200
_UNLIKE_SEATS = ("unlike seats", "sequence by seat")


def played_profits(phases: Phases, replications: int, block: int) -> Array:
    """Each seat's mean profit after the burn-in, (n, replications), from one block on the engine."""
    scenario = phases.scenario
    model = NewsvendorModel(phases, replications, block=block, collect=False)
    sums = np.zeros((len(model.retailers), model.size))
    for season in range(scenario.seasons):
        model.step()
        if season >= scenario.burn_in:
            for hers, retailer in zip(sums, model.retailers, strict=True):
                hers += retailer.outcome.profit
    model.discard()
    by_replication = sums.reshape(len(sums), replications, -1).mean(axis=2)
    return by_replication / (scenario.seasons - scenario.burn_in)


def _batch_sizes(replications: int) -> Array:
    """The number of replications in each batch, (batches,). Replications are dealt to the batches in turn."""
    count = min(replications, _BATCHES)
    return replications // count + (np.arange(count) < replications % count).astype(float)


def play_pairing(scenario: Scenario) -> Record:
    """A pairing's record, for a sweep's store. This runs on a worker."""
    phases, sizes = Phases(scenario), _batch_sizes(scenario.replications)
    sums, moments = np.zeros((2, len(sizes))), None
    for block in range(block_count(scenario)):
        played = play_block(phases, block, "replications", sample=False)
        assert played.averages is not None
        by_subject = played.averages[0][:, RETAILER_FIGURES.index("profit")]
        profits = by_subject.reshape(2, -1, scenario.market.cohort).mean(axis=2)
        batches = (block * block_size(scenario) + np.arange(profits.shape[1])) % len(sizes)
        sums += [np.bincount(batches, hers, len(sizes)) for hers in profits]
        moments = with_block(moments, played)
    theory = theory_of(phases, moments, announced=False)
    return {
        "theory": [None if np.isnan(profit) else profit for profit in theory.profits.tolist()],
        "theory_error": theory.profit_error,
        "batches": (sums / sizes).tolist(),
        "notes": theory.notes,
        "has_all_notes": True,
    }, None


class PayoffTable:
    """The row's profit against the column, averaged over her two seats. It is NaN where a pairing failed.

    It is read from a `store` that holds a record of each of the `pairings`.
    """

    def __init__(self, store: Store, entrants: Entrants, pairings: list[Scenario], computed: int) -> None:
        #: The scenario with the seed that was used.
        self.scenario = entrants.scenario
        #: How many ordered pairs this call played. The others were in the folder.
        self.computed = computed
        #: The reason for each pair that failed, with the lower number first.
        self.failures: dict[tuple[int, int], str] = {}
        #: Those of them whose game has no equilibrium.
        self.without_equilibrium: set[tuple[int, int]] = set()
        self.notes = Notes(listed_in="notes.csv")

        k, replications = len(entrants), self.scenario.replications
        theory, error = np.full((k, k, 2), np.nan), np.zeros((k, k))
        batches = np.full((k, k, 2, min(replications, _BATCHES)), np.nan)
        for point, pairing in enumerate(pairings):
            pair = divmod(point, k)
            record = store.read(point) or {"error": "its record has gone; run the tournament again"}
            if "error" in record:
                self.failures.setdefault((min(pair), max(pair)), record["error"])
                if record.get("lacks_equilibrium"):
                    self.without_equilibrium.add((min(pair), max(pair)))
                continue
            figures = record["figures"]
            theory[pair], batches[pair] = np.array(figures["theory"], float), figures["batches"]
            error[pair] = figures.get("theory_error", 0.0)
            self.notes.add(f"in {entrants.describe(*pair)}", _notes_of(figures, pairing), pairing.names)

        #: (k, k), and NaN where theory has no figure.
        self.theory = _over_both_seats(theory)
        #: The estimated error of theory in each pairing, in money, (k, k).
        self.error = np.maximum(error, error.T)
        #: The means of batches of replications, (k, k, batches).
        self.batches = _over_both_seats(batches)
        self._seats_differ = any(stated_at(name, pairings[0]) for name in _UNLIKE_SEATS)
        #: The variance of one market's mean profit, (k, k).
        self.variance = self._variance_in_either_seat(batches)
        #: The variance of the difference between the two firms' mean profits in one market, (k, k).
        self.lead_variance = self._variance_in_either_seat(batches - batches[:, :, ::-1])

    def _variance_in_either_seat(self, by_seat: Array) -> Array:
        """The variance of the row's figure against the column, (k, k), from (first, second, seat, batches).

        Her seat is drawn by lot. Where the seats differ, that adds ((m₁ − m₂) / 2)² for her means m in them.
        """
        within, means = _over_both_seats(_variance(by_seat, self.scenario.replications)), self.mean(by_seat)
        return within + ((means[:, :, 0] - means[:, :, 1].T) / 2) ** 2 if self._seats_differ else within

    def mean(self, batches: Array) -> Array:
        """The mean over all replications of any linear function of `batches`."""
        return np.average(batches, axis=-1, weights=_batch_sizes(self.scenario.replications))

    def se(self, batches: Array) -> Array:
        return np.sqrt(_variance(batches, self.scenario.replications) / self.scenario.replications)

    def reach(self, batches: Array) -> Array:
        """Half the width of the 95% interval of that mean."""
        return half_width(self.se(batches), batches.shape[-1])

    @property
    def simulated(self) -> Array:
        return self.mean(self.batches)

    @property
    def has_theory(self) -> bool:
        return not np.isnan(self.theory).any()

    def charge(self, charges: Array) -> None:
        """Takes a sum for each season, (k,), from each entrant's profits."""
        self.theory -= charges[:, None]
        self.batches -= charges[:, None, None]


def _variance(batches: Array, replications: int) -> Array:
    """The variance of one replication, from the means of batches; NaN if there is only one."""
    sizes = _batch_sizes(replications)
    if len(sizes) == 1:
        return np.full(batches.shape[:-1], np.nan)
    deviations = batches - np.average(batches, axis=-1, weights=sizes)[..., None]
    return (deviations**2 * sizes).sum(axis=-1) / (len(sizes) - 1)


def with_enough_replications(entrants: Entrants) -> Entrants:
    """The entrants with at least one replication in each batch, as the variance of profit needs."""
    replications = max(entrants.scenario.replications, _BATCHES)
    return replace(entrants, scenario=entrants.scenario.model_copy(update={"replications": replications}))


def check_size(agent_seasons: int, job: str, remedy: str) -> None:
    if agent_seasons > MOST_AGENT_SEASONS:
        raise InputError(
            f"{job} would play {agent_seasons:,} agent-seasons; the limit is {MOST_AGENT_SEASONS:,}. {remedy}"
        )


def _over_both_seats(by_seat: Array) -> Array:
    """From (first, second, seat, ...) to the row's mean against the column, (k, k, ...)."""
    return (by_seat[:, :, 0] + by_seat[:, :, 1].swapaxes(0, 1)) / 2


def _notes_of(record: dict[str, Any], pairing: Scenario) -> list[str]:
    """A stored pairing's notes. Earlier releases stored only some, so theirs are worked out again."""
    if not record.get("has_all_notes"):
        return theory_of(pairing).notes
    announce_notes(pairing, lambda: record["notes"])  # it may have been played elsewhere, or earlier
    return record["notes"]


def payoff_table(entrants: Entrants, workers: Workers, folder: Path | None = None) -> PayoffTable:
    """Checks every pairing and then plays it. They are a sweep's points, so a `folder` can be resumed."""
    base, k = entrants.scenario, len(entrants)
    agent_seasons = 2 * k**2 * base.seasons * base.replications * base.market.cohort
    check_size(agent_seasons, f"the pairings of {k} entrants", "Use fewer replications or seasons.")
    with tempfile.TemporaryDirectory(prefix="nvlab-") as scratch:
        store = Store(Path(folder or scratch).absolute())
        entrants = replace(entrants, scenario=store.seeded(base))
        pairings = [entrants.checked_pairing(*pair) for pair in product(range(k), repeat=2)]
        identity = {
            "seed": entrants.scenario.seed,
            "theory_only": False,
            "panel": False,
            "design": {"kind": "pairings"},
            "scenario": storable(entrants.scenario.to_dict()) | {"entrants": list(entrants.names)},
            "digest": Fingerprint().of([pairing.to_dict(portable=False) for pairing in pairings]),
        }
        # The digest leaves the names out, as it always has. Notes need them, to speak of the entrants.
        pairings = [entrants.named(pairing, *divmod(point, k)) for point, pairing in enumerate(pairings)]
        with store.claimed(identity):
            computed = store.complete(k**2, lambda point: partial(play_pairing, pairings[point]), workers)
            return PayoffTable(store, entrants, pairings, computed)
