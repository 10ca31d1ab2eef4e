"""Who gains when biased retailers are replaced by ordering systems, and the supplier prices anew."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..agents.policy import foreseen_optimiser
from ..environments.arrays import Array
from ..errors import InputError, suggest
from ..parts.notes import Notes
from ..parts.reported import Reported
from ..reports.outputs import plain
from ..scenarios.compatibility import AUTOMATION, THEORY_ALONE, require
from ..scenarios.retailer_table import RetailerTable
from ..scenarios.scenario import Scenario, Source, load
from ..simulation.results import Results, half_width
from ..simulation.run import check_keep, run
from ..simulation.streams import seeded
from ..solving.equilibrium import Equilibrium
from ..theory.players import PROFIT
from .measures import mean_interval
from .responses import with_policies
from .runs.shown_theory import ShownTheory, noted_table, theory_of
from .system_cost import checked_cost, cost_notes

MOST_POINTS = 10_000
_SWITCH = ("automate_at", "automate_to", "adherence")


def _is_biased(retailer: RetailerTable) -> bool:
    """Whether she does anything but maximise true expected profit."""
    player = foreseen_optimiser(retailer.policy)
    if retailer.noise or player is None:
        return True
    sees_truly, preference = player.belief is None or player.belief.sees_truly, player.preference or PROFIT
    return not (sees_truly and preference.linear and preference.of_profit_alone)


def _pair(plan: Scenario, retailers: Sequence[str] | None, to: Any) -> tuple[Scenario, Scenario, list[str]]:
    """The scenario before and after, and the names of those who are replaced."""
    require(AUTOMATION, plan)
    names, specs = plan.names, plan.seats
    wanted = [retailers] if isinstance(retailers, str) else list(retailers or ())
    for name in wanted:
        if name not in {*names, *(spec.name for spec in specs)}:
            raise InputError(f"there is no retailer {name!r} to automate. {suggest(name, names)}")
    if wanted:
        seats = [seat for seat, spec in enumerate(specs) if names[seat] in wanted or spec.name in wanted]
    else:
        seats = [seat for seat, spec in enumerate(specs) if _is_biased(spec)]
    if not seats:
        raise InputError(
            "no retailer is biased, so there is nobody to automate; name one to replace her anyway"
        )
    switches = {f"retailers.{seat}.{key}": None for seat in seats for key in _SWITCH}
    before = with_policies(plan, {}).with_values(switches)
    systems = {s: to or specs[s].to_dict(portable=False).get("automate_to", "automated") for s in seats}
    tables = {seat: p if isinstance(p, Mapping) else {"policy": p} for seat, p in systems.items()}
    return before, with_policies(plan, tables), [names[seat] for seat in seats]


def _firms(retailers: Array, supplier: Any) -> Array:
    """Profits of each retailer, the retailers together, the supplier and all firms, along the last axis."""
    together = retailers.sum(axis=-1)
    return np.concatenate([retailers, np.stack([together, supplier, together + supplier], axis=-1)], axis=-1)


def _charges(plan: Scenario, automated: list[str], system_cost: float) -> Array:
    """What the systems cost in a season, by firm as in `_firms`."""
    return _firms(np.where(np.isin(plan.names, automated), checked_cost(system_cost), 0.0), 0.0)


def _profits(theory: ShownTheory) -> Array:
    """Expected profits by firm, as in `_firms`. They are NaN where a run would show none."""
    return _firms(theory.profits, theory.supplier_profit)


def _simulated(results: Results) -> Array:
    """Each replication's mean profits, (replications, n + 3)."""
    table, shape = results.replications, (results.figures["replications"], -1, len(results.names))
    supplier = table.get("supplier_profit", 0 * table["profit"]).to_numpy().reshape(shape)[:, 0, 0]
    return _firms(table["profit"].to_numpy().reshape(shape).mean(axis=1), supplier)


def _outcome(before: Array, after: Array, plan: Scenario, intervals: Array | None = None) -> str:
    """The supplier's fate and then the retailers'. It goes by theory, or else by the simulated interval."""
    words = []
    for firm in (-2, -3) if plan.supplier else (-3,):
        change = after[firm] - before[firm]
        if not np.isnan(change):
            tie = abs(change) <= 1e-6 * np.nanmax(np.abs([before, after]))
            words.append("tie" if tie else "win" if change > 0 else "lose")
        elif intervals is None:
            require(THEORY_ALONE, plan, also={"unforeseen firm"})
        else:
            _, low, high = intervals[firm]
            words.append("win" if low > 0 else "lose" if high < 0 else "tie" if low == high else "unclear")
    return "-".join(words)


@dataclass(repr=False, eq=False)
class Automation(Reported):
    """The effect of automating. `outcome` names the supplier's fate first, then the retailers' together.

    A fate is win, lose or tie; or unclear, where a run would show no profit in theory and the simulated
    interval covers zero.
    """

    reporter = "analysis.automation_report:automation_report"

    automated: list[str]
    outcome: str
    before: Equilibrium
    after: Equilibrium
    #: Per firm: profit before, after and its change in theory; the simulated change with its interval.
    table: pd.DataFrame
    seed: int | None
    notes: list[str]
    #: The scenario as it was given, with the seed that was used.
    scenario: Scenario

    def to_dict(self) -> dict[str, Any]:
        firms = [
            {key: row[key] for key in ("name", "before", "after")}
            | {"change": {key: row[key] for key in ("mean", "se", "low", "high", "theory")}}
            for row in plain(self.table)
        ]
        n, his = len(self.before.decisions), None
        if self.before.supplier and self.after.supplier:
            sides = {"before": self.before.supplier, "after": self.after.supplier}
            his = firms[-2] | {
                key: {when: getattr(side, key) for when, side in sides.items()}
                for key in ("wholesale_price", "regime")
            }
        return {
            "outcome": self.outcome,
            "automated": self.automated,
            "retailers": firms[:n],
            "retailers_together": firms[n],
            "supplier": his,
            "total_profit": firms[-1],
            "seed": self.seed,
            "notes": self.notes,
        }


def automate(
    scenario: Source,
    retailers: Sequence[str] | None = None,
    *,
    to: Any = None,
    system_cost: float = 0.0,
    simulate: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Automation:
    """Replaces retailers by ordering systems, and compares every firm's profit before and after.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param retailers: the names of those to replace; by default all who are biased.
    :param to: the system's policy, by name or as a table; by default her `automate_to`, or "automated".
    :param system_cost: what each retailer who is replaced pays a season. Profits and outcomes allow for it.
    :param simulate: whether to run both scenarios too. They meet the same demand and yield, so the intervals
        are paired.
    :param progress: is called with the share of the work that is done.

    She orders 62.5 and earns 273.44, where the system orders 75 and earns 281.25:

    >>> biased = {"market": market, "retailers": [{"policy": "overconfident", "alpha": 0.5}]}
    >>> found = nv.automate(biased, simulate=False)
    >>> print(found.outcome, found.table["theory"][0].round(2))
    win 7.81
    """
    plan = seeded(load(scenario)) if simulate else load(scenario)
    before, after, names = _pair(plan, retailers, to)
    charges = _charges(plan, names, system_cost)
    if simulate:
        check_keep(plan, "replications")
    sides = theory_of(before), theory_of(after)
    if not simulate:
        for side in sides:
            side.refuse_if_withheld("a comparison without simulation")
    theory, intervals = [_profits(sides[0]), _profits(sides[1]) - charges], None
    firms = [*plan.names, "all retailers", "supplier", "all firms"]
    table = pd.DataFrame({"name": firms, "before": theory[0], "after": theory[1]})
    table["theory"] = theory[1] - theory[0]
    table[["mean", "se", "low", "high"]] = np.nan
    notes_before, notes_after = (side.notes for side in sides)
    if simulate:
        report = progress or (lambda share: None)
        first = run(before, "replications", progress=lambda share: report(share / 2))
        second = run(after, "replications", progress=lambda share: report((1 + share) / 2))
        changes = _simulated(second) - charges - _simulated(first)
        intervals = np.array([mean_interval(firm) for firm in changes.T])
        table[["mean", "low", "high"]] = intervals
        table["se"] = (table["high"] - table["mean"]) / half_width(1, plan.replications)
        notes_before, notes_after = first.notes, second.notes
    gathered = Notes()
    gathered.add("before automation", notes_before)
    gathered.add("after automation", notes_after)
    notes = cost_notes(system_cost, names) + gathered.worded(in_full=True)
    outcome = _outcome(theory[0], theory[1], plan, intervals)
    table = table if plan.supplier else table.drop(index=len(table) - 2).reset_index(drop=True)
    return Automation(names, outcome, sides[0].solution, sides[1].solution, table, plan.seed, notes, plan)


def automation_map(
    scenario: Source,
    axes: Mapping[str, Sequence[Any]],
    retailers: Sequence[str] | None = None,
    *,
    to: Any = None,
    system_cost: float = 0.0,
    progress: Callable[[float], None] | None = None,
) -> pd.DataFrame:
    """The outcome in theory at each point of a grid over one or two dotted keys.

    The table has a column for each key, then supplier_change, retailers_change and outcome. If some point
    has notes, a last column, note, has them all, and `table.attrs["notes"]` sums them up. A map is refused
    if a run would withhold theory's profits at any of its points.

    :param scenario: a file name, a dict of the same shape, or a `Scenario`.
    :param axes: the values of each dotted key.
    :param retailers: the names of those to replace; by default all who are biased.
    :param to: the system's policy, by name or as a table; by default her `automate_to`, or "automated".
    :param system_cost: what each retailer who is replaced pays a season. Profits and outcomes allow for it.
    :param progress: is called with the share of the work that is done.

    Here overconfidence α costs her 31.25 α² a season, so a system that costs 10 pays only if α is high:

    >>> biased = {"market": market, "retailers": [{"policy": "overconfident", "alpha": 0.5}]}
    >>> nv.automation_map(biased, {"retailers.0.alpha": [0.5, 1]}, system_cost=10)["outcome"].tolist()
    ['lose', 'win']
    """
    plan, size = load(scenario), int(np.prod([len(values) for values in axes.values()]))
    if len(axes) not in (1, 2) or not 0 < size <= MOST_POINTS:
        raise InputError(
            f"a map varies one or two keys over at most {MOST_POINTS:,} points, not {len(axes)} over {size:,}"
        )
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    pairs = [_pair(plan.with_values(point), retailers, to) for point in points]
    known: dict[str, tuple[Array, list[str]]] = {}  # many points share the automated scenario

    def theory(side: Scenario, place: str) -> tuple[Array, list[str]]:
        key = repr(side.to_dict(portable=False))
        if key not in known:
            shown = theory_of(side)
            shown.refuse_if_withheld(f"a map, at {place}")
            known[key] = _profits(shown), shown.notes
        return known[key]

    rows: list[dict[str, Any]] = []
    gathered = Notes("points", listed_in="the column note")
    for point, (biased, replaced, automated) in zip(points, pairs, strict=True):
        place = ", ".join(f"{key} = {value}" for key, value in point.items())
        (before, notes_before), (after, notes_after) = theory(biased, place), theory(replaced, place)
        after = after - _charges(biased, automated, system_cost)
        notes = list(dict.fromkeys(notes_before + notes_after))
        gathered.add(place, notes, biased.names + replaced.names)
        changes = {"supplier_change": after[-2] - before[-2]} if plan.supplier else {}
        changes["retailers_change"] = after[-3] - before[-3]
        outcome = _outcome(before, after, plan)
        rows.append(point | changes | {"outcome": outcome, "note": " ".join(notes)})
        if progress:
            progress(len(rows) / size)
    return noted_table(pd.DataFrame(rows), gathered)
