"""`run`: simulating a scenario."""

import pickle
import threading
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import Any, get_args

from ..errors import InputError, check_known
from ..scenarios.compatibility import PANEL, RUN, require
from ..scenarios.scenario import Scenario, Source, load
from ..solving.notes import announce_notes
from ..solving.phases import Phases
from .parallel.tasks import WorkerDiedError, one_thread
from .parallel.workers import Workers
from .recording.blocks import Block, Keep, play_block
from .results import Results
from .streams import block_count, seeded
from .summary import summarise

MOST_ROWS = 25_000_000
_on_worker = threading.local()


def check_keep(scenario: Scenario, keep: Keep) -> None:
    """Refuses a table that would not fit in memory."""
    check_known(keep, get_args(Keep), f"keep: unknown value {keep!r}")
    if keep == "panel":
        require(PANEL, scenario)
    subjects = scenario.replications * scenario.market.cohort * len(scenario.seats)
    rows = {"summary": 0, "replications": subjects, "panel": subjects * scenario.seasons}[keep]
    if rows > MOST_ROWS:
        raise InputError(
            f'keep="{keep}" would hold {rows:,} rows in memory; the limit is {MOST_ROWS:,}. '
            "Use fewer replications or seasons, or keep only the summary."
        )


def _play_packed(parcel: bytes, block: int, keep: Keep) -> Block:
    """Plays a block on a worker. Each thread solves the scenario once, for all the blocks that it gets."""
    if getattr(_on_worker, "parcel", None) != parcel:
        _on_worker.phases, _on_worker.parcel = Phases(pickle.loads(parcel)), parcel
    return play_block(_on_worker.phases, block, keep)


def _blocks_from_workers(
    plan: Scenario, keep: Keep, tick: Callable[[int], None], workers: Workers
) -> Generator[Block, None, None]:
    """The blocks in order, whichever finishes first."""
    from .parallel.serialization import pack

    parcel, count, early = pack(plan), block_count(plan), dict[int, Any]()
    tasks = ((block, partial(_play_packed, parcel, block, keep)) for block in range(count))
    with closing(workers.execute(tasks)) as finished:
        for block in range(count):
            while block not in early:
                early.update([next(finished)])
            played = early.pop(block)
            if isinstance(played, WorkerDiedError):
                raise InputError(f"block {block + 1} of the run failed: {played}")
            if isinstance(played, BaseException):
                raise played
            tick(played.market.count * plan.seasons)
            yield played


def run(
    scenario: Source,
    keep: Keep = "summary",
    *,
    workers: int = 1,
    client: Any = None,
    progress: Callable[[float], None] | None = None,
) -> Results:
    """Simulates a scenario. A run without a seed draws one and records it.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param keep: "replications" also keeps each replication's averages, and "panel" every row as well.
    :param workers: how many local processes share the blocks of replications. The results are the same.
    :param client: a Dask client, or a scheduler's address, to play the blocks on a cluster.
    :param progress: is called now and then with the share of the work that is done.

    >>> results = nv.run({"market": market, "retailers": [{"policy": "rational"}], "seed": 1})
    >>> profit = results.figures["retailers"][0]["profit"]
    >>> round(profit["theory"], 2), abs(profit["mean"] - profit["theory"]) < 4 * profit["se"]
    (281.25, True)
    """
    given = load(scenario)
    require(RUN, given)
    plan = seeded(given)
    check_keep(plan, keep)
    team = Workers(workers, client, progress)
    phases, done, count = Phases(plan), 0, block_count(plan)

    def tick(replications: int) -> None:
        nonlocal done
        done += replications
        team.report(done / (plan.replications * plan.seasons))

    if client is None and min(workers, count) == 1:
        blocks = (play_block(phases, block, keep, tick) for block in range(count))
    else:
        blocks = _blocks_from_workers(plan, keep, tick, team)
    with one_thread, closing(blocks):
        results = summarise(phases, blocks, keep)
    announce_notes(plan, lambda: results.notes)
    return results
