"""A study: a paper's claims, each checked against the solver when the study runs, and its report."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ..reports.formatting import cell
from ..reports.progress import showing_progress
from ..reports.report import Report
from ..reports.terminal import say
from ..scenarios.scenario import Scenario, Source, load
from ..scenarios.toml_text import toml_text

Verdict = Literal["holds", "differs", "calibrated", "unclear"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


@dataclass(frozen=True)
class Case:
    """One check of a claim: whether it holds there, what was found, and the scenario that shows it."""

    holds: bool
    found: str
    scenario: Source | None = None


@dataclass(frozen=True)
class Claim:
    """`id` is the paper's label. A claim that differs may have a scenario as its `counterexample`."""

    id: str
    statement: str
    published: Any
    computed: Any
    verdict: Verdict
    note: str = ""
    counterexample: Scenario | None = None

    def to_dict(self) -> dict[str, Any]:
        keys = {key: getattr(self, key) for key in ("id", "statement", "published", "computed", "verdict")}
        keys |= {"note": self.note} if self.note else {}
        return keys | ({"counterexample": f"counterexamples/{self.id}.toml"} if self.counterexample else {})


@dataclass(repr=False)
class Study:
    """Collects claims and a report. Each method that checks a claim computes the verdict."""

    name: str
    title: str
    citation: str
    claims: list[Claim] = field(default_factory=list)
    #: What follows the table of claims in report.html.
    report: Report = field(default_factory=lambda: Report(""))
    #: Tables that are printed in the terminal too, by title.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def add(self, claim: Claim) -> Claim:
        if any(claim.id == other.id for other in self.claims):
            raise ValueError(f"{self.name} has two claims called {claim.id}")
        self.claims.append(claim)
        return claim

    def _judge(
        self,
        id: str,
        statement: str,
        published: Any,
        computed: Any,
        holds: bool,
        note: str,
        scenario: Source | None,
    ) -> Claim:
        shown = None if holds or scenario is None else load(scenario)
        return self.add(
            Claim(id, statement, published, computed, "holds" if holds else "differs", note, shown)
        )

    def equal(
        self,
        id: str,
        statement: str,
        published: Any,
        computed: Any,
        *,
        tolerance: float,
        scenario: Source | None = None,
        note: str = "",
    ) -> Claim:
        """Holds if the numbers, or lists of them, differ by at most `tolerance`. A computed None differs."""
        mine, theirs = np.asarray(computed, dtype=float), np.asarray(published, dtype=float)
        holds = mine.shape == theirs.shape and bool(np.all(np.abs(mine - theirs) <= tolerance))
        shown = np.where(np.isfinite(mine), mine.astype(object), np.array(None)).tolist()
        return self._judge(
            id, statement, theirs.tolist(), shown, holds, f"Tolerance {tolerance:g}. {note}".strip(), scenario
        )

    def for_all(
        self, id: str, statement: str, cases: Iterable[Case], *, published: Any = "always", note: str = ""
    ) -> Claim:
        """Holds if every case does. The first that fails is the counterexample, so put the plainest first."""
        checked = _some(id, cases)
        failed = [case for case in checked if not case.holds]
        if not failed:
            return self._judge(
                id, statement, published, f"true in all {len(checked)} cases checked", True, note, None
            )
        found = f"false in {len(failed)} of {len(checked)} cases; for example {failed[0].found}"
        return self._judge(id, statement, published, found, False, note, failed[0].scenario)

    def exists(
        self, id: str, statement: str, cases: Iterable[Case], *, published: Any = "possible", note: str = ""
    ) -> Claim:
        """Holds if some case does. The first such case is the witness."""
        checked = _some(id, cases)
        witness = next((case for case in checked if case.holds), None)
        found = (
            witness.found
            if witness
            else f"no witness in {len(checked)} cases; for example {checked[0].found}"
        )
        return self._judge(id, statement, published, found, witness is not None, note, checked[0].scenario)

    def calibrated(self, id: str, statement: str, published: Any, computed: Any, *, note: str = "") -> Claim:
        """A figure that was fitted to the published one, and so predicts nothing."""
        return self.add(Claim(id, statement, published, computed, "calibrated", note))

    def unclear(self, id: str, statement: str, published: Any, computed: Any, *, note: str) -> Claim:
        """A claim whose wording cannot be made out well enough to judge. `note` says why."""
        return self.add(Claim(id, statement, published, computed, "unclear", note))

    def table(self, frame: pd.DataFrame, title: str) -> None:
        """A table for both the report and the terminal."""
        self.tables[title] = frame
        self.report.table(frame, title)

    def __getitem__(self, id: str) -> Claim:
        return {claim.id: claim for claim in self.claims}[id]

    def counts(self) -> dict[str, int]:
        found = Counter(claim.verdict for claim in self.claims)
        return {verdict: found[verdict] for verdict in VERDICTS}

    def tally(self) -> str:
        counts = [f"{verdict} {count}" for verdict, count in self.counts().items() if count]
        return f"{len(self.claims)} claims: {', '.join(counts)}."

    def page(self) -> Report:
        """The whole report: citation, findings, differences, and every claim."""
        page = Report(self.title)
        page.text(self.citation)
        page.text(self.tally())
        differences = [claim for claim in self.claims if claim.verdict == "differs"]
        if differences:
            page.heading("Where the results differ")
        for claim in differences:
            page.note(f"{claim.id}. {claim.statement}")
            page.text(f"Published: {cell(claim.published)}. Computed: {cell(claim.computed)}. {claim.note}")
            if claim.counterexample:
                page.code(toml_text(claim.counterexample.to_dict()), f"counterexamples/{claim.id}.toml")
        page.blocks += self.report.blocks
        page.files |= self.report.files
        page.heading("Every claim")
        rows = [
            [c.id, f"{c.statement} {c.note}".strip(), c.published, c.computed, c.verdict] for c in self.claims
        ]
        columns = ["claim", "statement", "published", "computed", "verdict"]
        page.table(pd.DataFrame(rows, columns=columns, dtype=object), name="claims")
        page.file("claims.json", [claim.to_dict() for claim in self.claims])
        for claim in self.claims:
            if claim.counterexample:
                page.file(f"counterexamples/{claim.id}.toml", claim.counterexample)
        return page

    def summary(self) -> Report:
        """The study's tables, and its claims: all of them if few, or else those that do not hold."""
        summary = Report(self.title)
        for title, frame in self.tables.items():
            summary.table(frame, title)
        listed = [claim for claim in self.claims if len(self.claims) <= 12 or claim.verdict != "holds"]
        if rows := [[claim.id, claim.published, claim.computed, claim.verdict] for claim in listed]:
            summary.table(
                pd.DataFrame(rows, columns=["claim", "published", "computed", "verdict"], dtype=object)
            )
        summary.text(self.tally())
        return summary

    def write(self, folder: Path) -> None:
        self.page().write(folder)

    def save(self, folder: str | Path) -> None:
        """Writes report.html, the claims, figures and counterexamples, over nothing but an earlier study."""
        self.page().save(folder, "study")

    def show(self) -> None:
        """Prints the `summary`."""
        self.summary().show()

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _some(id: str, cases: Iterable[Case]) -> list[Case]:
    checked = list(cases)
    if not checked:
        raise ValueError(f"no case lies in the region of claim {id}: widen the study's grid")
    return checked


def run_study(build: Callable[[], Study]) -> None:
    """The entry point of a study that is run as a script. It takes --out DIR."""
    from argparse import ArgumentParser

    from ..errors import InputError

    parser = ArgumentParser(description=build.__doc__)
    parser.add_argument("--out", type=Path, metavar="DIR", help="where to write the report [results/NAME]")
    out = parser.parse_args().out
    try:
        with showing_progress("Replicating"):
            study = build()
        publish(study, out)
    except InputError as error:
        parser.exit(2, f"Error: {error}\n")


def publish(study: Study, out: Path | None) -> None:
    """Saves a study, by default under results/NAME, and prints it."""
    folder = out or Path("results", study.name)
    with showing_progress("Saving"):
        study.save(folder)
    study.show()
    say(f"Report: {folder / 'report.html'}")
