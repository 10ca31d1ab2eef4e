"""nvlab design."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import AsJson, Plugins, ScenarioFile, open_scenario
from .presenting import Progress, present

if TYPE_CHECKING:
    from ..analysis.design_report import ContractDesign


def design(
    file: ScenarioFile,
    term: Annotated[
        str | None, typer.Option(metavar="KEY", help="The term to set; the contract's own by default.")
    ] = None,
    baseline: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default the same chain with a Stackelberg wholesale price."),
    ] = None,
    coordinate: Annotated[
        bool,
        typer.Option("--coordinate", help="Give the range of wholesale prices among coordinating contracts."),
    ] = False,
    as_json: AsJson = False,
    plugins: Plugins = None,
) -> None:
    """Find terms that coordinate the chain, and terms that leave every firm better off.

    \b
    Example:
      nvlab design buyback.toml --term buyback_price
    """

    def work(progress: Progress) -> "ContractDesign":
        from ..analysis.design import coordinating_terms, win_win_range
        from ..analysis.design_report import ContractDesign

        scenario = open_scenario(file, plugins)
        both = win_win_range(scenario, baseline, None if coordinate else term, coordinate=coordinate)
        return ContractDesign(coordinating_terms(scenario, term), both)

    present(work, "Searching the contract's terms", as_json)
