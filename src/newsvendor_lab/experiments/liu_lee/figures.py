"""Figures 1, 3, 5 and 6, redrawn from the solver and checked by simulation."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

import newsvendor_lab as nv

from .markets import Pair, duopoly, fractiles_for, orders


def _simulated(betas: Pair, means: Pair, fixed: Any, seat: int) -> tuple[Any, Any]:
    """A retailer's own and effective demand, each (batches, seasons), while both place `fixed` orders."""
    scenario = duopoly(betas, means=means, fixed=fixed) | {"seasons": 10, "replications": 3000}
    results = nv.run(scenario, keep="panel")
    rows = results.panel[results.panel["retailer"] == results.names[seat]].sort_values("replication")
    return rows["own_demand"].to_numpy().reshape(15, -1), rows["demand"].to_numpy().reshape(15, -1)


def _row(figure: str, value: float, theory: float, batches: Any = None) -> dict[str, Any]:
    """A row like those of `nv.plots.trace`, from one estimate for each batch."""
    row = {"figure": figure, "value": value, "theory": theory}
    if batches is None:
        return row
    mean, low, high = nv.measures.mean_interval(batches)
    return row | {"mean": mean, "low": low, "high": high}


def _responses(betas: Pair, seat: int, level: float) -> pd.DataFrame:
    """Her best responses, and the β-quantile of her demand in a simulation of the market she believes in."""
    rival = np.linspace(0, 2.4, 25)
    believed_means = [1.0, 1.0]
    believed_means[seat] = 1 / (1 - level)
    best = nv.best_response(duopoly(betas, (level, level)), seat, np.c_[rival, rival])
    rows = []
    for k, (order, response) in enumerate(zip(rival, best, strict=True)):
        batches = None
        if k % 6 == 5:
            _, demand = _simulated(betas, tuple(believed_means), (order, order), seat)
            batches = np.quantile(demand, betas[seat], axis=1)
        rows.append(_row("best response", order, response, batches))
    return pd.DataFrame(rows)


def draw_responses(study: nv.Study, betas: Pair = (0.5, 0.5), level: float = 0.3) -> None:
    curves = {(seat, L): _responses(betas, seat, L) for L in (0, level) for seat in (0, 1)}
    figures = {
        "figure-1": ((0, 0), "neither retailer overestimates"),
        "figure-3": ((level, 0), f"i overestimates at level {level}"),
        "figure-5": ((level, level), f"both overestimate at level {level}"),
    }
    base = orders(betas)
    for id, (levels, words) in figures.items():
        figure, ax = nv.plots.new_figure()
        cases = []
        for k, ((seat, L), curve) in enumerate(curves.items()):
            if L not in (0, levels[seat]):
                continue
            name = f"{'ij'[seat]}'s best response, L = {L:g}"
            rival, half_width = curve["value"], curve["high"] - curve["mean"]
            if seat == 0:  # i's order is on the vertical axis
                ax.plot(rival, curve["theory"], label=name, **nv.plots.line(k))
                ax.errorbar(rival, curve["mean"], yerr=half_width, **nv.plots.points(k))
            else:
                ax.plot(curve["theory"], rival, label=name, **nv.plots.line(k))
                ax.errorbar(curve["mean"], rival, xerr=half_width, **nv.plots.points(k))
            cases += nv.checks.simulated(name, curve)
        orders_i, orders_j = np.array([base, orders(betas, levels)]).T
        ax.plot(orders_j, orders_i, "k*", markersize=9, label="equilibrium")
        if all(levels):
            ax.plot([base[1], base[1], 2.4], [2.4, base[0], base[0]], **nv.plots.guide(1))
            for name, where in {"I": (0.6, 2.2), "II": (2, 2), "III": (2.2, 0.5)}.items():
                ax.annotate(name, where)
        ax.set(xlim=(0, 2.4), ylim=(0, 2.4))
        nv.plots.finish(ax, "j's order", "i's order")
        study.report.figure(
            figure,
            id,
            f"Figure {id[-1]}, redrawn: {words}. No parameters are printed; here mean demand is 1 and β "
            f"is {betas[0]}. Points are β-quantiles of her effective demand, with 95% intervals, over 30,000 "
            "simulated seasons of the market she believes in.",
        )
        study.for_all(id, f"When {words}, the best responses agree with simulation.", cases, source="ours")


def _even_ratio(sizes: Pair, rise: float) -> dict[str, Any]:
    """The Lᵢ/Lⱼ at which both unbiased orders, `sizes`, grow by `rise`."""
    betas, raised = fractiles_for(*sizes), np.add(sizes, rise)

    def level(seat: int) -> float:
        return optimize.brentq(
            lambda L: nv.best_response(duopoly(betas, (L, L)), seat, raised) - raised[seat], 0, 0.9, xtol=1e-4
        )

    def sampled(seat: int) -> Any:
        # She has enough stock if X / (1 - L) fits in the room that spilled demand leaves.
        own, demand = _simulated(betas, (1, 1), raised, seat)
        return 1 - np.quantile(own / np.maximum(raised[seat] - demand + own, 1e-9), betas[seat], axis=1)

    return _row("k", sizes[1], level(0) / level(1), sampled(0) / sampled(1))


def draw_figure_6(study: nv.Study, rise: float = 0.5) -> None:
    figure, ax = nv.plots.new_figure()
    cases = []
    for k, first in enumerate((0.5, 1.0, 2.0)):
        curve = pd.DataFrame([_even_ratio((first, second), rise) for second in (0.5, 0.75, 1, 1.5, 2.5)])
        nv.plots.plot_trace(curve, "k", ax, name=f"i's unbiased order {first:g}", k=k)
        cases += nv.checks.simulated(f"Qᵢ = {first:g}", curve)
    nv.plots.finish(ax, "j's unbiased order", "Ratio of levels, k")
    study.report.figure(
        figure,
        "figure-6",
        f"Figure 6, redrawn: i's level over j's when both orders rise by {rise}, with mean demand 1. The "
        "paper's k is the limit for a small rise, which simulation cannot resolve. Points are estimates "
        "from 30,000 simulated seasons, with 95% intervals; they share one stream of demand.",
    )
    study.for_all(
        "figure-6-simulated", "The ratio k for a finite rise agrees with simulation.", cases, source="ours"
    )
