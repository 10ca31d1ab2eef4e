"""Evolution beside a plain run of the same policies."""

from collections.abc import Iterator

import newsvendor_lab as nv

from .game import SEASONS, Row, require, scenario, timed

FIRMS, GENERATIONS = 10_000, 40


def evolution() -> Iterator[Row]:
    retailers = [{"policy": "overconfident", "alpha": 0.56}, {"policy": "chasing", "rate": 0.3}]
    game = scenario(1000) | {"retailers": retailers}
    nv.evolve(game, firms=2, generations=1, populations=1)
    agent_seasons = FIRMS * GENERATIONS * SEASONS
    ours = theirs = 0.0
    for _ in range(3):  # in turns, so that a slow spell of the machine meets both
        seconds, evolved = timed(
            lambda: nv.evolve(game, firms=FIRMS, generations=GENERATIONS, populations=1), 1
        )
        require(evolved.agent_seasons == agent_seasons, "some firms did not play in every generation")
        ours = max(ours, agent_seasons / seconds)
        seconds, _ = timed(lambda: nv.run(game | {"replications": FIRMS * GENERATIONS // 2}), 1)
        theirs = max(theirs, agent_seasons / seconds)
    rates = [f"{round(rate, -5):,.0f}/s" for rate in (ours, theirs)]
    yield Row(
        "Evolving 10,000 firms", rates[0], f"a run of their two policies, {rates[1]}", ours / theirs, 0.5
    )
