"""Plots of tournaments and of evolution."""

import numpy as np

from ...environments.arrays import Array
from ...errors import InputError
from ...reports import style
from ...reports.style import Axes
from ...reports.words import phrase
from ...theory.dynamics.selection import replicator_growth
from .evolution import Evolution
from .stability import StableTrait
from .tournament import Tournament

_MOST_CURVES = 6
_MOST_LABELLED = 12
_CORNERS = np.array([[0, 0], [1, 0], [0.5, 3**0.5 / 2]])


def _trait_in_words(result: Evolution | StableTrait) -> str:
    return style.label(phrase(f"retailers.*.{result.trait}", result.scenario), 50)


def plot_payoffs(played: Tournament, ax: Axes | None = None) -> Axes:
    """The payoff matrix: the row's simulated profit against the column. A failed pairing is blank.

    :param played: the result of `tournament`.
    :param ax: the axes to draw on; by default new ones.

    >>> entrants = [{"policy": "fixed", "order": 75}, {"policy": "fixed", "order": 50}]
    >>> played = nv.tournament({"market": market, "retailers": entrants, "seasons": 5})
    >>> nv.plots.plot_payoffs(played).images[0].get_array().shape
    (2, 2)
    """
    ax, payoffs = style.axes(ax), played.payoffs.to_numpy()
    image = ax.imshow(payoffs, cmap="Blues", aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="Entrant's profit per season")
    names, k = [style.label(name, 24) for name in played.names], len(payoffs)
    size = 9 if k <= 6 else 7
    ax.set_yticks(range(k), names, fontsize=size)
    if k <= 3:
        ax.set_xticks(range(k), names, fontsize=size)
    else:
        ax.set_xticks(range(k), names, fontsize=size, rotation=45, ha="right", rotation_mode="anchor")
    if k <= _MOST_LABELLED:
        low, high = image.get_clim()
        dark = low + 0.6 * (high - low)
        for row, column in np.argwhere(~np.isnan(payoffs)):
            profit = payoffs[row, column]
            colour = "white" if profit > dark else "black"
            text = f"{profit:,.0f}" if abs(profit) >= 1000 else f"{profit:.{4 if k <= 6 else 3}g}"
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    ax.set(xlabel="Rival", ylabel="Entrant")
    return ax


def plot_shares(evolved: Evolution, ax: Axes | None = None) -> Axes:
    """The shares by generation of the six commonest types, with the replicator dynamics as thin lines.

    :param evolved: the result of `evolve`.
    :param ax: the axes to draw on; by default new ones.

    >>> fixed = {"market": market, "retailers": [{"policy": "fixed", "order": 50}], "seasons": 5}
    >>> evolved = nv.evolve(fixed, "order", [50, 75, 100], firms=10, generations=5, populations=2)
    >>> nv.plots.plot_shares(evolved).get_legend_handles_labels()[1]
    ['order = 50', 'order = 75', 'order = 100', 'replicator dynamics']
    """
    ax, shares = style.axes(ax), evolved.shares.to_numpy()
    commonest = np.sort(np.argsort(-shares.mean(axis=0), kind="stable")[:_MOST_CURVES])
    for position, k in enumerate(commonest):
        look = style.line(position)
        ax.plot(shares[:, k], label=style.label(evolved.names[k]), **look)
        if evolved.replicator is not None:
            ax.plot(evolved.replicator.to_numpy()[:, k], color=look["color"], linewidth=0.7)
    if evolved.replicator is not None:
        style.explain(ax, "replicator dynamics", color="0.3", linewidth=0.7)
    ax.set(xlim=(0, len(shares) - 1), ylim=(-0.02, 1.02))
    style.whole_ticks(ax)
    return style.finish(ax, "Generation", "Share of firms")


def plot_trait(evolved: Evolution, ax: Axes | None = None) -> Axes:
    """A trait's mean by generation, with the replicator dynamics and the stable value.

    :param evolved: the result of `evolve` for a trait.
    :param ax: the axes to draw on; by default new ones.

    >>> fixed = {"market": market, "retailers": [{"policy": "fixed", "order": 50}], "seasons": 5}
    >>> evolved = nv.evolve(fixed, "order", [50, 75], firms=10, generations=5, matching="neighbours")
    >>> nv.plots.plot_trait(evolved).get_ylabel()
    'Mean fixed order'
    """
    if evolved.values is None:
        raise InputError("these types are whole policies; evolve a trait to plot one")
    ax, values = style.axes(ax), np.array(evolved.values)
    means = evolved.counts @ values / evolved.process.firms
    generations = np.arange(len(means))
    if evolved.process.populations > 1:
        low, high = np.quantile(means, (0.1, 0.9), axis=1)
        ax.fill_between(generations, low, high, color="#0072B2", alpha=0.15, lw=0, label="80% of populations")
    ax.plot(means.mean(axis=1), label="simulated", **style.line(0))
    if evolved.replicator is not None:
        ax.plot(evolved.replicator.to_numpy() @ values, label="replicator, many firms", **style.line(1))
    for k, value in enumerate(evolved.stable.values if evolved.stable else ()):
        ax.axhline(value, label=None if k else "stable value", **style.guide(1))
    margin = np.ptp(values) / 50
    ax.set(xlim=(0, generations[-1]), ylim=(values[0] - margin, values[-1] + margin))
    style.whole_ticks(ax)
    return style.finish(ax, "Generation", f"Mean {_trait_in_words(evolved)}")


def _draw_flow(ax: Axes, payoffs: Array) -> None:
    """Arrows in the direction of selection, over the simplex."""
    steps = 14
    counts = [(i, j, steps - i - j) for i in range(1, steps) for j in range(1, steps - i)]
    shares = np.array(counts) / steps
    at, flow = shares @ _CORNERS, replicator_growth(payoffs, shares) @ _CORNERS
    length = np.hypot(*flow.T)
    moving = length > 1e-9 * np.abs(payoffs).max()
    if moving.any():
        direction = flow[moving] / length[moving, None]
        ax.quiver(
            *at[moving].T, *direction.T, color="0.72", pivot="middle", scale=32, width=0.0035, headwidth=4
        )


def plot_simplex(evolved: Evolution, ax: Axes | None = None) -> Axes:
    """The path of three types' shares in their triangle, over arrows in the direction of selection.

    :param evolved: the result of `evolve`, with three types.
    :param ax: the axes to draw on; by default new ones.

    >>> fixed = {"market": market, "retailers": [{"policy": "fixed", "order": 50}], "seasons": 5}
    >>> evolved = nv.evolve(fixed, "order", [50, 75, 100], firms=10, generations=5, populations=2)
    >>> [corner.get_text() for corner in nv.plots.plot_simplex(evolved).texts]
    ['order = 50', 'order = 75', 'order = 100']
    """
    if len(evolved.names) != 3:
        raise InputError(f"the simplex needs three types, not {len(evolved.names)}")
    ax = style.axes(ax)
    ax.fill(*_CORNERS.T, facecolor="none", edgecolor="0.2")
    if evolved.replicator is not None:
        _draw_flow(ax, evolved.expected_payoffs.to_numpy())
        path = evolved.replicator.to_numpy() @ _CORNERS
        ax.plot(*path.T, label="replicator dynamics", zorder=3, **style.line(1))
    path = evolved.shares.to_numpy() @ _CORNERS
    ax.plot(*path.T, label="simulated", **style.line(0))
    ax.plot(*path[0], "o", color="black", markerfacecolor="white", label="start", zorder=4)
    ax.plot(*path[-1], "o", color="black", label="end", zorder=4)
    for name, (x, y), align in zip(evolved.names, _CORNERS, ("left", "right", "center"), strict=True):
        ax.text(x, y + (0.04 if y else -0.05), style.label(name, 28), ha=align, va="center")
    ax.set(aspect="equal", xlim=(-0.05, 1.05), ylim=(-0.1, 0.95))
    ax.set_axis_off()
    return style.finish(ax, "", "", columns=4)


def _between_grid_points(values: Array, leads: Array) -> tuple[Array, Array]:
    """A fine grid, and the leads on it. It interpolates lead / (mutant - resident), to keep the diagonal."""
    from scipy.interpolate import RectBivariateSpline

    slopes = np.empty_like(leads)
    for resident, value in enumerate(values):
        others = np.arange(len(values)) != resident
        known = leads[others, resident] / (values[others] - value)
        slopes[:, resident] = np.interp(values, values[others], known)
    fine = np.linspace(values[0], values[-1], 400)
    return fine, RectBivariateSpline(values, values, slopes, kx=1, ky=1)(fine, fine) * (fine[:, None] - fine)


def plot_invasions(stable: StableTrait, ax: Axes | None = None) -> Axes:
    """The pairwise invasibility plot: the mutants that can invade each resident value are shaded.

    Theory's leads are interpolated between the points of the grid.

    :param stable: the result of `stable_trait`.
    :param ax: the axes to draw on; by default new ones.

    >>> apart = {"market": market | {"spillover": 0}, "retailers": [{"policy": "fixed", "order": 50}]}
    >>> stable = nv.stable_trait(apart, "order", bounds=(0, 100), points=5)
    >>> nv.plots.plot_invasions(stable).get_ylabel()
    "Mutant's fixed order"
    """
    from matplotlib.colors import ListedColormap

    ax, leads, shade = style.axes(ax), stable.leads.to_numpy(), "#9cc7e4"
    values = stable.leads.index.to_numpy(dtype=float)
    cells = np.where(np.isnan(leads), 2, stable.invades)
    if stable.method == "theory" and not np.isnan(leads).any():
        values, leads = _between_grid_points(values, np.where(stable.invades, leads, np.minimum(leads, 0)))
        cells = (leads > 0).astype(int)
    colours = ListedColormap(["white", shade, "0.6"])
    ax.pcolormesh(values, values, cells, cmap=colours, vmin=0, vmax=2, shading="nearest", rasterized=True)
    ax.fill([], [], color=shade, label="the mutant invades")
    if (cells == 2).any():
        ax.fill([], [], color="0.6", label="the pairing failed")
    ax.plot(values, values, color="0.2", linewidth=0.8)
    for k, value in enumerate(stable.values):
        ax.axvline(value, label=None if k else "stable value", **style.guide(0))
    ax.set(aspect="equal")
    trait = _trait_in_words(stable)
    return style.finish(ax, f"Residents' {trait}", f"Mutant's {trait}")
