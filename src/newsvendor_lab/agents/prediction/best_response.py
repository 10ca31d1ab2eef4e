"""An aware retailer against rivals whom theory cannot foresee: she predicts them from their history."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...environments.arrays import Array
from ...errors import PolicyError
from ...theory.players import Player
from ...theory.sampled.seasons import sobol
from ..observation import Observation
from ..optimal_orders import Choice, best_response, turns_down, varying, with_numbers
from ..policy import pick
from .expected_utility import ExpectedUtility, Table, Tabulated, across_range
from .forecasts import Forecast, Forecaster
from .simulated import SLICES, Simulated, draws, slices, turns

_QUANTILES = (np.arange(32) + 0.5) / 32
#: The cells among which a logit chooser picks.
_CELLS = 256


def sources_in_sight(seen: Observation) -> list[int]:
    """The rivals whose orders matter to her and whom she can see. Under rules, others' may matter too."""
    seats = sorted(set(seen.rival_seats).intersection(seen.solver.game.sources[seen.seat]))
    if not seats:
        raise PolicyError("it must predict its rivals, but it sees only neighbours, and has none")
    return seats


def drop_outdated_forecaster(seen: Observation) -> None:
    """She starts her forecasts anew if a change has made a rival matter whom she has not been watching."""
    forecaster = seen.memory.get("forecaster")
    if forecaster and not set(sources_in_sight(seen)) <= set(forecaster.seats):
        del seen.memory["forecaster"]


def watch_rivals(seen: Observation, kind: type[Forecaster]) -> None:
    """Shows the last season to her forecaster, which is `seen.memory["forecaster"]`."""
    if "forecaster" not in seen.memory:
        seen.memory["forecaster"] = kind(seen, sources_in_sight(seen))
    seen.memory["forecaster"].watch(seen)


def nash_orders(seen: Observation) -> dict[int, Forecast]:
    """What she expects of rivals whom she has not yet seen."""
    solver = seen.solver
    return {
        seat: Forecast.even(np.full(seen.size, solver.choose(seat, Player(), seen.contract).order)[:, None])
        for seat in solver.game.sources[seen.seat]
    }


def foreseen(seen: Observation) -> dict[int, Forecast]:
    """The orders of the rivals whom theory does foresee, if all replications have the same terms."""
    if seen.solver.varying(Player(), seen.contract):
        return {}
    decisions, known = seen.solver.play(seen.contract), {}
    for seat in seen.solver.game.sources[seen.seat]:
        if decision := decisions[seat]:
            orders = decision.strategy.ppf(_QUANTILES) if decision.strategy else np.array([decision.order])
            known[seat] = Forecast.even(np.broadcast_to(orders, (seen.size, len(orders))))
    return known


def respond(seen: Observation, player: Player, rivals: dict[int, Forecast]) -> Choice:
    """Her best response, or logit choice, against independent forecasts of her rivals' orders, by seat.

    She takes any rival who is out of sight, and so has no forecast, to order the mean of the others' orders.
    """
    if unseen := [seat for seat in seen.solver.game.sources[seen.seat] if seat not in rivals]:
        rivals = rivals | dict.fromkeys(unseen, _mean_of(rivals))
    is_uniform = not seen.solver.varying(player, seen.contract)
    if is_uniform and all(np.ptp(rival.orders) == 0 for rival in rivals.values()):
        certain = {seat: rival.orders[0, 0] for seat, rival in rivals.items()}
        return _respond_to_certainty(seen, player, certain)
    orders, declined = np.empty(seen.size), np.zeros(seen.size, dtype=bool)
    for rows, view in _expected_utilities(seen, replace(player, temperature=None), rivals):
        if seen.contract is not None:
            orders[rows], utility = view.best()
            declined[rows] = turns_down(
                orders[rows], utility, view.reservation(), seen.prices, player.preference, seen.market.scale
            )
        elif player.temperature is None:
            orders[rows] = view.best_order()
        if player.temperature is not None:
            orders[rows] = _logit_choice(seen, view, np.broadcast_to(player.temperature, seen.size)[rows])
    return Choice(np.where(declined, 0, orders), declined)


def _likely(rivals: dict[int, Forecast]) -> dict[int, Array]:
    """Each rival's forecast as `SLICES` equally likely orders, (size, SLICES), by seat."""
    return {seat: rival.equally_likely(SLICES) for seat, rival in rivals.items()}


def _mean_of(rivals: dict[int, Forecast]) -> Forecast:
    """One forecast for all the `rivals`, as though they ordered alike."""
    if len(rivals) == 1:
        return next(iter(rivals.values()))
    return Forecast.even(np.mean([*_likely(rivals).values()], axis=0))


def _respond_to_certainty(seen: Observation, player: Player, orders: dict[int, float]) -> Choice:
    """The solver's own best response, where each rival's order is sure and the same in all replications."""
    question = (seen.solver, player, seen.contract, orders)
    if seen.memory.get("certain", (None,))[0] != question:
        profile = np.array([orders.get(seat, 0.0) for seat in range(len(seen.market))])
        choice = best_response(seen.solver.game, seen.seat, player, profile, seen.contract)
        seen.memory["certain"] = question, choice
    return seen.memory["certain"][1]


def _expected_utilities(
    seen: Observation, player: Player, rivals: dict[int, Forecast]
) -> Iterator[tuple[slice, ExpectedUtility]]:
    """Her expected utilities, for one block of replications after another.

    They come from a table of the solver's if all replications have the same terms, and only one rival's
    order, or the rivals' total, matters to her. Otherwise they come from a sample of seasons. Only the
    solver plays the market's rules, so one who foresees them has a table, and takes her rivals to order
    alike.

    Against constant rivals, at price 3, cost 1 and demand U[1, 100], the table's order is within 0.01% of the
    solver's, or 0.5% with discrete demand. The sample is much slower. With three rivals its order errs by
    0.2% on average, with a standard deviation of 0.8% a season.
    """
    if seen.solver.game.rules:
        forecast = _mean_of(rivals)
        yield slice(None), Tabulated(_table(seen, player, list(rivals), forecast), forecast)
        return
    market, numbers = seen.solver.game.market, varying(player, seen.contract)
    is_uniform = not seen.solver.varying(player, seen.contract)
    averages = player.preference is None or player.preference.averages_utility
    if averages and is_uniform and (len(rivals) == 1 or market.allocation.by_stock_share):
        seat, forecast = next(iter(rivals.items()))
        if len(rivals) > 1:
            total = sum(map(draws, _likely(rivals).values(), slices(sobol(len(rivals), 7, 0))))
            forecast = Forecast.even(np.asarray(total))
        yield slice(None), Tabulated(_table(seen, player, [seat], forecast), forecast)
        return
    orders = _likely(rivals)
    for rows, turn in turns(market, seen.size, seen.season):
        hers, contract = with_numbers(player, seen.contract, {k: v[rows, None] for k, v in numbers.items()})
        theirs = {seat: his[rows] for seat, his in orders.items()}
        own = seen.market.prices[seen.seat].picked((rows, None))
        prices = own if contract is None else contract.faced(own)
        yield rows, Simulated(market, seen.seat, hers, prices, theirs, turn)


def _table(seen: Observation, player: Player, rivals: list[int], forecast: Forecast) -> Table:
    """Her table of expected utilities, which is kept from season to season.

    It is made again if a forecast falls outside it. It is also made again once the run is four times as long
    as when it was made, so that it grows finer as the forecasts narrow.
    """
    terms, made, table = seen.memory.get("table", (None, 0, None))
    fresh = terms == (seen.solver, player, seen.contract) and seen.season < 4 * made
    if not (fresh and table.covers(forecast.orders)):
        likely = forecast.by_replication(forecast.orders)
        likely = np.append(likely, table.span) if fresh else likely
        game = seen.solver.game
        problem = game.problem(seen.seat, player, game.market.faced(seen.contract)[seen.seat])
        table = Table(problem, rivals, likely)
        seen.memory["table"] = (seen.solver, player, seen.contract), made if fresh else seen.season, table
    return table


def _logit_choice(seen: Observation, view: ExpectedUtility, temperature: Array) -> Array:
    from scipy.interpolate import CubicSpline  # slow to import

    low, high = seen.order_range
    if low == high:
        return np.full(len(temperature), low)
    if menu := seen.market.limits.menu:
        scores = view.curve()[1].T / temperature
        return np.take(menu, pick(np.exp(scores - scores.max(axis=0)), seen.rng))
    if seen.market.limits.whole and high - low <= 1024:
        grid = np.arange(low, high + 1.0)
        widths, sizes = np.zeros(len(grid)), np.ones(len(grid))
    else:
        edges = across_range(seen.market, seen.seat, _CELLS + 1)
        grid = (edges[:-1] + edges[1:]) / 2
        widths = sizes = np.diff(edges)
    own, utilities = view.curve()
    scores = CubicSpline(own, np.eye(len(own)))(grid) @ utilities.T / temperature
    cells = pick(sizes[:, None] * np.exp(scores - scores.max(axis=0)), seen.rng)
    return grid[cells] + widths[cells] * (seen.rng.random(len(cells)) - 0.5)
