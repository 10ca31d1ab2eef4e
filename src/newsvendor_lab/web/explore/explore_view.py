"""The Explore tab."""

import pandas as pd
import solara

from ...files.reading.numbers import amount
from ...files.writing import csv_text
from ...scenarios.scenario import Scenario
from ...scenarios.toml_text import toml_text
from ..charts import colour
from . import widgets
from .controls import changes_in_words
from .exploration import Exploration, decision_chart, orders_chart, profits_chart

_MUCH_EXPLORING = 0.05


def _notes(run: Exploration) -> list[str]:
    scenario, said = run.scenario, []
    if (his := run.theory["supplier"]) and (price := his["wholesale_price"]["theory"]) is not None:
        said.append(f"The wholesale price in theory is {amount(price)}.")
    if scenario.supplier and not scenario.supplier.policy.takes_price:
        said.append(
            "The Nash order is at the price that a strategic supplier would ask of rational retailers."
        )
    said += changes_in_words(scenario.to_dict())
    for name, hers in zip(scenario.names, scenario.seats, strict=True):
        if (exploring := hers.policy.chance_of_exploring(scenario.seasons)) > _MUCH_EXPLORING:
            said.append(
                f"In the last season, {name} still picks at random with a chance of {exploring:.0%}. "
                "To see what she learns, raise fading or seasons."
            )
    if scenario.burn_in:
        said.append(f"Means leave out the first {scenario.burn_in} seasons, the burn-in.")
    if scenario.market.cohort > 1:
        said.append(f"Each figure is a mean over the cohort's {scenario.market.cohort} markets.")
    repeat = "To repeat its figures, download the scenario and run: nvlab run scenario.toml"
    said += dict.fromkeys(run.theory["notes"] + run.withheld)
    return [*said, f"This is one replication, with seed {scenario.seed}.", repeat]


def _summary(run: Exploration) -> pd.DataFrame:
    """Without the columns of theory that it has no figure for."""
    table = run.summary()
    theory = [name for name in table if "theory" in name or "Nash" in name]
    return table.drop(columns=[name for name in theory if table[name].isna().all()])


def _start(scenario: Scenario, played: int) -> Exploration | str:
    problems: list[str] = []
    with widgets.reporting(problems.append):
        run = Exploration(scenario)
        run.step(played)
        return run
    return problems[0]


@solara.component
def Explore(scenario: Scenario, problem: str, played: int = 0) -> None:
    """`scenario` is the last valid one, and opens with some seasons `played`. A `problem` dims it."""
    run = solara.use_memo(lambda: _start(scenario, played), [scenario])
    with widgets.group():
        if isinstance(run, str) or problem:
            widgets.text(problem or str(run), "nv-banner")
        if not isinstance(run, str):
            _Run(run, bool(problem)).key("run")


@solara.component
def _Run(run: Exploration, stale: bool) -> None:
    # New settings bring a new run but keep the charts, so each piece of state names the run that it is for.
    _, set_drawn = solara.use_state((run, 0))
    under_way, set_under_way = solara.use_state(None)
    failed, set_failed = solara.use_state((run, ""))
    running, failure = under_way is run, failed[1] if failed[0] is run else ""
    stopped = run.over or stale or bool(failure)
    solara.use_effect(lambda: run.close, [run])

    def act(action: str) -> None:
        if action == "tick" and not running:
            return
        with widgets.reporting(lambda message: set_failed((run, message))):
            if action == "reset":
                run.reset()
                set_failed((run, ""))
            elif action != "pause" and not stopped:
                run.step(run.scenario.seasons if action == "finish" else 1)
        set_under_way(run if action in ("run", "tick") and not run.over else None)
        set_drawn((run, run.played))

    with widgets.group():
        if failure:
            widgets.text(failure, "nv-banner")
        widgets.Transport(
            played=run.played,
            seasons=run.scenario.seasons,
            running=running and not stopped,
            stopped=stopped,
            event_act=act,
        )
        widgets.charts(orders_chart(run), profits_chart(run), stale=stale)
        if run.further:
            widgets.charts(*(decision_chart(run, name) for name in run.further), stale=stale)
        with widgets.box("nv-stale" * stale):
            widgets.table("Means per season", _summary(run), [colour(k) for k in range(len(run.firms))])
        with widgets.box():
            for note in _notes(run):
                widgets.text(note, "nv-hint")
        with widgets.box("nv-row", "nv-hidden" * stale):
            widgets.download("Download scenario", "scenario.toml", lambda: toml_text(run.scenario.to_dict()))
            if run.played:
                widgets.download("Download results", "results.csv", lambda: csv_text(run.to_frame()))
