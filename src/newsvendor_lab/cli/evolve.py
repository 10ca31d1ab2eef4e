"""nvlab evolve."""

from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import (
    AsJson,
    Out,
    Plugins,
    ScenarioFile,
    Scheduler,
    Seed,
    SystemCost,
    Systems,
    Workers,
    open_scenario,
)
from .presenting import Progress, present

if TYPE_CHECKING:
    from ..parts.reported import Reported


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
    file: ScenarioFile,
    trait: Annotated[
        str | None,
        typer.Option(
            metavar="KEY[=VALUES]",
            help="Evolve this parameter, as in alpha or alpha=0:1:21, in place of whole policies.",
        ),
    ] = None,
    firms: Annotated[int, typer.Option(metavar="N", help="The firms in a population; an even number.")] = 100,
    generations: Annotated[int, typer.Option(metavar="N", help="How often they play and then copy.")] = 200,
    populations: Annotated[
        int, typer.Option(metavar="N", help="Independent populations; intervals are taken across them.")
    ] = 20,
    start: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="The types' first proportions, or the trait's first value."),
    ] = None,
    matching: Annotated[
        str, typer.Option(metavar="random|neighbours", help="Whom a firm meets and copies.")
    ] = "random",
    matches: Annotated[
        int, typer.Option(metavar="N", help="The markets that a firm plays in a generation.")
    ] = 1,
    rule: Annotated[
        str, typer.Option(metavar="pairwise|moran", help="How a firm picks whom to copy.")
    ] = "pairwise",
    intensity: Annotated[
        float, typer.Option(metavar="X", help="How much profit matters; 0 is pure drift.")
    ] = 1,
    revisions: Annotated[
        int | None, typer.Option(metavar="N", help="The firms that may copy in a generation; all by default.")
    ] = None,
    mutation: Annotated[
        float, typer.Option(metavar="P", help="The chance that such a firm then mutates.")
    ] = 0.01,
    system_cost: SystemCost = 0,
    systems: Systems = None,
    as_json: AsJson = False,
    out: Out = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    seed: Seed = None,
    replications: Annotated[
        int | None, typer.Option(help="The replications of the payoff table on which theory rests.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Let firms copy the more profitable, and see which policies or biases survive.

    \b
    Examples:
      nvlab evolve adoption.toml --system-cost 3
      nvlab evolve survival.toml --trait alpha --firms 4 --matches 100
    """

    def work(progress: Progress) -> "Reported":
        scenario = open_scenario(file, plugins, seed=seed, replications=replications)

        from ..analysis.evolution.evolve import evolve

        key, equals, values = (trait or "").partition("=")
        return evolve(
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
            workers=workers,
            client=scheduler,
            progress=progress,
        )

    present(work, "Evolving", as_json, out, "evolution")
