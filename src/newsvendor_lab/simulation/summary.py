"""Joining the blocks of a run into its results."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..environments.arrays import Array
from ..scenarios.notes import run_notes
from ..scenarios.phases import Setup
from ..scenarios.scenario import Scenario
from ..scenarios.solution import Equilibrium
from .blocks import MARKET_FIGURES, RETAILER_FIGURES, Block, Keep, Moments, sample_size
from .results import Results

_PANEL = (
    "market",
    "order",
    "stock",
    "own_demand",
    "demand",
    "sales",
    "profit",
    "declined",
    "wholesale_price",
    "supplier_profit",
)


def _figure(
    moments: Moments | None, at: tuple[int, ...], top: int, bottom: int | None, theory: Any
) -> dict[str, Any]:
    """A mean, or a ratio of two means with its standard error by the delta method."""
    if moments is None:
        return {"mean": None, "se": None, "theory": theory}
    mean, scatter, count = moments.mean[at], moments.scatter[at], moments.count
    value, spread = mean[top], scatter[top, top]
    if bottom is not None:
        if mean[bottom] == 0:
            return {"mean": None, "se": None, "theory": theory}
        value = mean[top] / mean[bottom]
        spread = (spread - 2 * value * scatter[top, bottom] + value**2 * scatter[bottom, bottom]) / mean[
            bottom
        ] ** 2
    se = float(np.sqrt(max(spread, 0) / (count - 1) / count)) if count > 1 else None
    return {"mean": float(value), "se": se, "theory": theory}


def _over_phases(weighted: list[tuple[float, Any]]) -> float | None:
    """The average of a theory figure over the phases, or None if one of them has none."""
    if any(value is None for _, value in weighted):
        return None
    return (
        float(weighted[0][1])
        if len(weighted) == 1
        else float(sum(weight * value for weight, value in weighted))
    )


def figures_of(setup: Setup, retailers: Moments | None, market: Moments | None) -> dict[str, Any]:
    """Each simulated figure beside its theory. Without moments there is theory alone."""
    scenario = setup.scenario
    solved = [
        (w, Equilibrium(phase)) for w, phase in zip(setup.weights(), setup.phases, strict=True) if w > 0
    ]
    theory = [
        {
            key: _over_phases([(w, getattr(e.retailers[seat], key)) for w, e in solved])
            for key in asdict(first)
            if key != "name"
        }
        for seat, first in enumerate(solved[0][1].retailers)
    ]
    sales = [hers["sales"] for hers in theory]
    column, found = RETAILER_FIGURES.index, []
    for seat, (name, hers) in enumerate(zip(scenario.names, theory, strict=True)):
        hers["all_sales"] = None if None in sales else sum(filter(None, sales))
        figures = {
            key: _figure(retailers, (seat,), column(key), None, hers[key]) for key in RETAILER_FIGURES[:-1]
        }
        for key, whole in (("fill_rate", "demand"), ("market_share", "all_sales")):
            part, total = hers["sales"], hers[whole]
            ratio = part / total if part is not None and total else None
            figures[key] = _figure(retailers, (seat,), column("sales"), column(whole), ratio)
        believed = hers["believed_profit"] if retailers else None  # a belief is held, not drawn
        figures["believed_profit"] = {
            "mean": believed,
            "se": None if believed is None else 0.0,
            "theory": hers["believed_profit"],
        }
        found.append(
            {"name": name}
            | {key: figures.pop(key) for key in ("order", "profit", "believed_profit")}
            | figures
        )
    supplier = None
    if terms := [(w, e.supplier) for w, e in solved if e.supplier]:
        priced = [
            (w, his.wholesale_price) for w, his in terms if his.regime != "no_trade" or his.wholesale_price
        ]
        offered = sum(w for w, _ in priced)
        price = _over_phases([(w / offered, value) for w, value in priced]) if priced else None
        supplier = {
            "wholesale_price": _figure(market, (), 2, 3, price),
            "profit": _figure(market, (), 1, None, _over_phases([(w, his.profit) for w, his in terms])),
            "regime": terms[-1][1].regime,
        }
    notes = [note for _, equilibrium in solved for note in equilibrium.notes]
    if len(solved) > 1:
        notes.append("Theory is averaged over the seasons before and after automation, as the simulation is.")
    return {
        "retailers": found,
        "supplier": supplier,
        "total_profit": _figure(market, (), 0, None, _over_phases([(w, e.total_profit) for w, e in solved])),
        **{key: getattr(scenario, key) for key in ("seasons", "burn_in", "replications", "seed")},
        "notes": list(dict.fromkeys(notes + run_notes(scenario))),
    }


def _tidy(scenario: Scenario, columns: dict[str, Any], axes: dict[str, int]) -> pd.DataFrame:
    """A table from arrays that all have the shape of `axes`, which number from 1 or name retailers."""
    shape, index = tuple(axes.values()), {}
    for position, (axis, length) in enumerate(axes.items()):
        inner, outer = int(np.prod(shape[position + 1 :])), int(np.prod(shape[:position]))
        codes = np.tile(
            np.repeat(np.arange(length, dtype=np.int16 if axis == "retailer" else np.int64), inner), outer
        )
        if axis == "retailer":
            index[axis] = pd.Categorical.from_codes(codes, scenario.names, validate=False)
        elif axis != "subject" or length > 1:
            index[axis] = np.add(codes, 1, out=codes)
    return pd.DataFrame(index | {name: values.reshape(-1) for name, values in columns.items()}, copy=False)


def _panel(scenario: Scenario, parts: list[dict[str, Any]], subjects: int) -> pd.DataFrame:
    cohort, columns = scenario.market.cohort, {}
    for name in (name for name in _PANEL if name in parts[0]):
        pieces = [np.moveaxis(part[name][..., :subjects], -1, 0) for part in parts]
        columns[name] = np.empty((sum(map(len, pieces)), *pieces[0].shape[1:]), pieces[0].dtype)
        np.concatenate(pieces, out=columns[name])
    axes = {"replication": subjects // cohort, "subject": cohort, "season": scenario.seasons}
    return _tidy(scenario, columns, axes | {"retailer": len(scenario.seats)})


def _replications(scenario: Scenario, parts: list[tuple[Array, Array]]) -> pd.DataFrame:
    cohort, n = scenario.market.cohort, len(scenario.seats)
    retailers, market = (np.concatenate(side, axis=-1) for side in zip(*parts, strict=True))
    columns = {name: retailers[:, k].T for k, name in enumerate(RETAILER_FIGURES[:-1])}
    shared = MARKET_FIGURES[: 2 if scenario.supplier else 1]
    columns |= {name: np.repeat(market[k], cohort * n) for k, name in enumerate(shared)}
    return _tidy(scenario, columns, {"replication": scenario.replications, "subject": cohort, "retailer": n})


def _seasons(scenario: Scenario, sums: dict[str, Array]) -> pd.DataFrame:
    markets, n = scenario.replications * scenario.market.cohort, len(scenario.seats)
    columns = {name: sums[name] / markets for name in ("order", "profit")}
    if scenario.supplier:
        price = sums["wholesale_price"] / np.where(sums["offered"], sums["offered"], np.nan)
        columns |= {
            "wholesale_price": price.repeat(n),
            "supplier_profit": (sums["supplier_profit"] / markets).repeat(n),
        }
    return _tidy(scenario, columns, {"season": scenario.seasons, "retailer": n})


def summarise(setup: Setup, blocks: Iterable[Block], keep: Keep = "summary") -> Results:
    """The results of all the blocks of a run, which must come in order."""
    scenario, rest = setup.scenario, iter(blocks)
    first = next(rest)
    retailers, market, sums = first.retailers, first.market, first.season_sums
    rows, averages = [first.rows], [first.averages]
    for block in rest:
        retailers, market = retailers + block.retailers, market + block.market
        sums = {name: total + block.season_sums[name] for name, total in sums.items()}
        rows += [block.rows] * (keep == "panel")
        averages += [block.averages] * (keep != "summary")
    cohort, kept = scenario.market.cohort, {}
    if keep != "summary":
        kept["replications"] = _replications(scenario, [part for part in averages if part])
    if keep == "panel":
        kept["panel"] = _panel(scenario, rows, scenario.replications * cohort)
        sample = kept["panel"].iloc[: sample_size(scenario) * cohort * scenario.seasons * len(scenario.seats)]
    else:
        sample = _panel(scenario, rows, sample_size(scenario) * cohort)
    results = Results(
        scenario.to_dict(), figures_of(setup, retailers, market), _seasons(scenario, sums), sample, kept
    )
    results.scenario = scenario
    return results
