"""The report of an equilibrium."""

from ..scenarios.solution import Equilibrium
from .report import Report


def equilibrium_report(solved: Equilibrium) -> Report:
    report = Report(solved.scenario.title or "Equilibrium")
    report.table(solved.to_frame())
    for note in solved.notes:
        report.note(note)
    return report
