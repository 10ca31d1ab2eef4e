"""Data set against their scenario: what `describe` and `fit` both work on, and say that they understood."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...errors import InputError
from ...files.reading.filters import Missing, Where, missing_codes
from ...files.text import as_flag, counted, quoted
from ...reports.outputs import plain
from ...reports.report import Report
from ...scenarios.scenario import Scenario, Source
from .classes import class_treatments
from .decisions import TERMS, LabData
from .notes import PLACE, examples
from .reading import read_lab_data
from .treatments import Treatment, load_design, retailers_differ, treatments_of

DataSource: TypeAlias = LabData | str | PathLike[str] | pd.DataFrame

# More than this share of impossible figures, and more than this number, are no typing errors.
_SLIP_SHARE, _SLIP_COUNT = 0.25, 3


@dataclass(frozen=True, eq=False)
class Experiment:
    """The decisions that count, by treatment. An impossible order is blank unless the user keeps it."""

    data: LabData
    treatments: list[Treatment]
    #: The same with the other choice about impossible orders, if there are any.
    alternative: "Experiment | None" = None

    @property
    def choices(self) -> tuple[str, str]:
        """What became of impossible orders here, and in the `alternative`."""
        return ("kept", "left out") if "impossible" in self.data.keep else ("left out", "kept")

    @property
    def notes(self) -> list[str]:
        return [*self.data.notes, *(note for treatment in self.treatments for note in treatment.notes)]

    def to_frame(self) -> pd.DataFrame:
        """One row per treatment: its game and its size."""
        rows = []
        for treatment in self.treatments:
            data = treatment.data
            sizes = {"subjects": data.subjects, "rounds": data.frame["round"].nunique()}
            rows.append(treatment.terms | sizes | {"decisions": data.decisions})
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        keys = {
            "columns": dict(self.data.columns),
            "subjects": self.data.subjects,
            "rounds": self.data.frame["round"].nunique(),
            "treatments": self.to_frame().to_dict("records"),
            "left_out": list(self.data.left_out),
        }
        return plain(keys)

    def add_to(self, report: Report) -> None:
        """Says what was understood. It belongs above any statistics."""
        report.text(self.data.roles)
        caption = "The games as understood. Prices that have no column come from the scenario"
        report.table(self.to_frame(), caption, name="understood", brief=False)
        if not self.data.left_out:
            report.text("Nothing was left out.", brief=False)
        report.note(*dict.fromkeys([*self.data.left_out, *self.notes]))


def read_experiment(
    data: DataSource,
    scenario: Source | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Where = None,
    keep: str | Collection[str] = (),
    missing: Missing = (),
) -> Experiment:
    """The data in their treatments, under the one policy for impossible orders."""
    if not isinstance(data, LabData):
        data = read_lab_data(data, columns, where, keep=keep, missing=missing)
    elif columns or where or keep or missing_codes(missing):
        raise InputError("these data have been read already; give such options to read_lab_data")
    _refuse_amounts(data)
    design = None if scenario is None else load_design(scenario, data)
    if design is not None:
        data = _apart_by_seat(data, design)
        data = replace(data, notes=(*data.notes, *_overruled_terms(data, design)))
    treatments = _treatments(data, design)
    impossible = np.zeros(len(data.frame), dtype=bool)
    for treatment in treatments:
        impossible[treatment.rows] = treatment.impossible_orders
        if "impossible" not in data.keep:
            _refuse_another_game(treatment)
    if not impossible.any():
        return Experiment(data, treatments)

    shown = examples(data.frame[impossible], "{order:g} by " + PLACE)
    has_menu = any(treatment.market.limits.menu for treatment in treatments)
    fault = "not on the order_menu" if has_menu else "outside order_bounds or far above any demand"
    found = f"{counted(int(impossible.sum()), 'impossible order')}, {fault}"
    frame = data.frame.assign(order=data.frame["order"].mask(impossible))
    frame = frame[frame.groupby(["treatment", "subject"])["order"].transform("count") > 0]
    note = f"{found}, left out: {shown}. To count such orders, say --keep impossible."
    notes, left_out = (*data.notes, note), (*data.left_out, note)
    cleaned = replace(data, frame=frame.reset_index(drop=True), notes=notes, left_out=left_out)
    without = Experiment(cleaned, _treatments(cleaned, design))
    kept = Experiment(replace(data, notes=(*data.notes, f"{found}, kept: {shown}.")), treatments)
    if "impossible" in data.keep:
        return replace(kept, alternative=without if len(frame) else None)
    return replace(without, alternative=kept)


def _treatments(data: LabData, design: Scenario | None) -> list[Treatment]:
    """The treatments under the scenario. Only a class's folder has games of its own, and can do without."""
    return class_treatments(data) if design is None else treatments_of(data, design)


def _apart_by_seat(data: LabData, design: Scenario) -> LabData:
    """A run's panel names the retailers, so those who differ in their terms become treatments."""
    frame = data.frame
    if not retailers_differ(design) or "treatment" in data.columns:
        return data
    retailer = frame["subject"].str.rpartition(":")[2]
    if not retailer.isin(design.names).all():
        return data
    has_several_terms = frame["treatment"].groupby(retailer).transform("nunique") > 1
    names = retailer.mask(has_several_terms, retailer + " (" + frame["treatment"] + ")")
    apart_from_cost = dict(zip(names, frame["treatment"].map(data.apart_from_cost), strict=True))
    frame = frame.assign(treatment=names).sort_values("treatment", kind="stable", ignore_index=True)
    return replace(data, frame=frame, apart_from_cost=apart_from_cost)


def _refuse_amounts(data: LabData) -> None:
    """A column named cost, price or salvage may hold what all the units came to."""
    frame = data.frame
    sold = np.minimum(frame["order"], frame["demand"])
    counts = {"ordered": frame["order"], "sold": sold, "left over": frame["order"] - sold}
    for term in TERMS:
        if term not in frame or term in data.named:
            continue
        for what, units in counts.items():
            each = (frame[term] / units)[units > 0]
            if frame[term][each.index].nunique() > 3 * each.round(6).nunique():
                name = data.columns[term]
                raise InputError(
                    f"{data.source}: {quoted(name)} is in proportion to the units {what}, so it is no {term} "
                    f"per unit. Say --column {term}=none to take the scenario's, or "
                    f"{as_flag('--column', f'{term}={name}')} to use it all the same."
                )


def _overruled_terms(data: LabData, design: Scenario) -> Iterator[str]:
    """Notes on the scenario's prices that no treatment has. With a supplier, the data's cost is his price."""
    for term in TERMS:
        stated = getattr(design.market, term)
        if term not in data.frame or retailers_differ(design) or (term == "cost" and design.supplier):
            continue
        if not (data.frame[term] == stated).any():
            yield (
                f"The {term} is taken from the data, where it is never the scenario's {stated:g}. "
                f"To follow the scenario, say --column {term}=none."
            )


def _refuse_another_game(treatment: Treatment) -> None:
    frame = treatment.data.frame
    for role, impossible, (low, high) in (
        ("demand", treatment.impossible_demands, treatment.demand_range),
        ("order", treatment.impossible_orders, treatment.possible_orders),
    ):
        count, known = int(impossible.sum()), int(frame[role].count())
        if count > max(_SLIP_SHARE * known, _SLIP_COUNT) or count == known > 0:
            shown = examples(frame[impossible], f"{{{role}:g}} (row {{row}})")
            is_listed = role == "order" and treatment.market.limits.menu
            allowed = "the order_menu" if is_listed else f"{low:g} to {high:g}"
            problem = (
                f"{count:,} of {counted(known, role)} are outside {allowed}, which the scenario "
                f"allows: {shown}. Give the game that was played with --scenario, or the right column with "
                f"--column {role}=NAME. To go on as it is, say --keep impossible."
            )
            raise InputError(f"{treatment.data.source}: {treatment.about(problem)}")
