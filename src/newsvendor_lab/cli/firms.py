"""The commands that ask which firms gain: automate, tournament, evolve and design."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import newsvendor_lab as nv

from ..errors import InputError
from . import options
from .options import flag, open_scenario, option
from .presenting import interruptible, say, working

SystemCost = Annotated[float, option("AMOUNT", "What an ordering system costs in each season.")]
Systems = Annotated[
    list[str] | None,
    option(
        "NAME", "The retailer who pays --system-cost; by default the automated ones. Repeatable.", "--system"
    ),
]


def automate(
    file: options.ScenarioFile,
    retailers: Annotated[
        list[str] | None,
        option("NAME", "The retailer to replace; by default all who are biased. Repeatable.", "--retailer"),
    ] = None,
    to: Annotated[str | None, option("POLICY", "The system's policy; automated by default.")] = None,
    vary: Annotated[
        list[str] | None,
        option(
            "KEY=START:STOP:COUNT",
            "Work out the outcome in theory over the values of a key. Repeat it for a second key.",
        ),
    ] = None,
    system_cost: SystemCost = 0,
    as_json: options.AsJson = False,
    full: options.Full = False,
    out: options.Out = None,
    seed: options.Seed = None,
    replications: options.Replications = None,
    plugins: options.Plugins = None,
) -> None:
    """See who gains if ordering systems replace biased retailers.

    \b
    Examples:
      nvlab automate lose-lose.toml
      nvlab automate lose-lose.toml --vary "retailers.*.gamma=0:0.2:5"
    """
    if vary and out is None and not as_json:
        out = Path("results", "automation")
    with working("Automating", as_json, full, out, "automation") as task:
        from ..analysis.automation_report import AutomationMap
        from ..analysis.sweeps.axes import parse_axis
        from ..simulation.streams import seeded

        scenario = seeded(open_scenario(file, plugins, seed=seed, replications=replications))
        keywords: dict[str, Any] = {"to": to, "system_cost": system_cost, "progress": task.progress}
        if vary:
            axes = dict(map(parse_axis, vary))
            if len(axes) < len(vary):
                raise InputError("--vary names the same key twice")
            table = nv.automation_map(scenario, axes, retailers, **keywords)
            task.present(AutomationMap(table, scenario, system_cost))
        else:
            task.present(nv.automate(scenario, retailers, **keywords))


def tournament(
    file: options.ScenarioFile,
    all_policies: Annotated[
        bool, flag("--all", "Add every built-in policy that can play in this market.")
    ] = False,
    system_cost: SystemCost = 0,
    systems: Systems = None,
    as_json: options.AsJson = False,
    full: options.Full = False,
    out: Annotated[
        Path | None, option("DIR", "Save the report here. If it is stopped, the same command resumes it.")
    ] = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    seed: options.Seed = None,
    replications: options.Replications = None,
    plugins: options.Plugins = None,
) -> None:
    """Play the retailers against each other in pairs, and rank them.

    Each retailer of the scenario is an entrant. Exits with 1 if any pairing failed.

    \b
    Examples:
      nvlab tournament adoption.toml --system-cost 1
      nvlab tournament duopoly.toml --all --workers 2 --out results/all
    """
    # A tournament saves as it goes.
    with interruptible("pairings" if out else None), working("Playing the pairings", as_json, full) as task:
        scenario = open_scenario(file, plugins, seed=seed, replications=replications)
        played = nv.tournament(
            scenario,
            out,
            all_policies=all_policies,
            system_cost=system_cost,
            systems=systems,
            **task.shared(workers, scheduler),
        )
        task.present(played)
        if out:
            size = len(played.names) ** 2
            share = f"{played.computed:,} computed, {size - played.computed:,} already done"
            task.closing += [f"Pairings: {size:,} ({share}).", f"Report: {out / 'report.html'}"]
    if played.failures:
        say(f"Error: {len(played.failures):,} of the pairings failed; the notes say why.", errors=True)
        raise typer.Exit(1)


def _start(text: str | None) -> list[float] | float | None:
    if text is None:
        return None
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--start takes numbers with commas between them, such as 1,99, not {text!r}"
        ) from None
    return numbers if len(numbers) > 1 else numbers[0]


def evolve(
    file: options.ScenarioFile,
    trait: Annotated[
        str | None,
        option(
            "KEY[=VALUES]", "Evolve this parameter, as in alpha or alpha=0:1:21, in place of whole policies."
        ),
    ] = None,
    firms: Annotated[int, option("N", "The firms in a population; an even number.")] = 100,
    generations: Annotated[
        int, option("N", "The number of generations. In each, firms play and then copy.")
    ] = 200,
    populations: Annotated[
        int, option("N", "Independent populations; intervals are taken across them.")
    ] = 20,
    start: Annotated[
        str | None,
        option("A,B,...", "The proportions of the policies at the start, or the trait's first value."),
    ] = None,
    matching: Annotated[str, option("random|neighbours", "Whom a firm meets and copies.")] = "random",
    matches: Annotated[int, option("N", "The markets that a firm plays in a generation.")] = 1,
    rule: Annotated[str, option("pairwise|moran", "How a firm picks whom to copy.")] = "pairwise",
    intensity: Annotated[
        float, option("X", "How strongly firms copy the more profitable; at 0 they copy at random.")
    ] = 1,
    revisions: Annotated[
        int | None, option("N", "The firms that may copy in a generation; all by default.")
    ] = None,
    mutation: Annotated[
        float, option("P", "The chance that a firm which may copy makes a random change.")
    ] = 0.01,
    system_cost: SystemCost = 0,
    systems: Systems = None,
    as_json: options.AsJson = False,
    full: options.Full = False,
    out: options.Out = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    seed: options.Seed = None,
    replications: Annotated[
        int | None,
        option("N", "The markets to simulate for each pair of policies, to estimate their profits."),
    ] = None,
    plugins: options.Plugins = None,
) -> None:
    """See which policies or biases survive when firms copy success.

    In each generation, firms meet in pairs, play the scenario's market, and tend to copy those that earned
    more. They start with the policies of the scenario's retailers.

    \b
    Examples:
      nvlab evolve adoption.toml --system-cost 3
      nvlab evolve survival.toml --trait alpha --firms 4 --matches 100
    """
    with working("Evolving", as_json, full, out, "evolution") as task:
        scenario = open_scenario(file, plugins, seed=seed, replications=replications)
        key, equals, values = (trait or "").partition("=")
        result = nv.evolve(
            scenario,
            None if trait is None else key.strip(),
            values if equals else None,
            firms=firms,
            generations=generations,
            populations=populations,
            start=_start(start),
            matching=matching,
            matches=matches,
            rule=rule,
            intensity=intensity,
            revisions=revisions,
            mutation=mutation,
            system_cost=system_cost,
            systems=systems,
            **task.shared(workers, scheduler),
        )
        task.present(result)


def design(
    file: options.ScenarioFile,
    term: Annotated[
        str | None, option("KEY", "The term to set, such as buyback_price; by default the contract's own.")
    ] = None,
    baseline: Annotated[
        Path | None,
        option(
            "FILE",
            "The scenario to compare profits with. By default it is the same chain with only a wholesale "
            "price, which the supplier sets.",
        ),
    ] = None,
    coordinate: Annotated[
        bool, flag("--coordinate", "Vary the wholesale price instead, and keep the chain coordinated.")
    ] = False,
    as_json: options.AsJson = False,
    full: options.Full = False,
    plugins: options.Plugins = None,
) -> None:
    """Find contract terms that coordinate, or that help every firm.

    Terms coordinate the supply chain if the retailers then order what one planner would.

    \b
    Example:
      nvlab design buyback.toml --term buyback_price
    """
    with working("Searching the contract's terms", as_json, full) as task:
        from ..analysis.design_report import ContractDesign

        scenario = open_scenario(file, plugins)
        both = nv.design.win_win_range(scenario, baseline, term, coordinate=coordinate)
        found = ContractDesign(nv.design.coordinating_terms(scenario, term), both)
        task.present(replace(found, baseline=str(baseline)) if baseline else found)


COMMANDS = {"automate": automate, "tournament": tournament, "evolve": evolve, "design": design}
