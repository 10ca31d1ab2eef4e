"""Summaries among rows whose labels are words, told by their arithmetic."""

import numpy as np
import pandas as pd
import pytest

import newsvendor_lab as nv

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat"]
FIRST, SECOND = [23, 31, 18, 27, 35, 22], [29, 26, 33, 20, 24, 32]  # 156 and 164
NAMES = ["Ann", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal"]


def history(rows, **options):
    return nv.read_history(pd.DataFrame(rows, columns=["day", "demand"]), **options)


def week(demands):
    return list(zip(DAYS, demands, strict=False))


def experiment(seed=1):
    draw = np.random.default_rng(seed).integers
    rows = [(name, k, draw(40, 80), draw(1, 100)) for name in NAMES for k in range(1, 7)]
    return pd.DataFrame(rows, columns=["subject", "round", "order", "demand"])


def widened(long):
    wide = long.pivot(index="subject", columns="round")
    return wide.set_axis([f"{role}{k}" for role, k in wide.columns], axis=1)


@pytest.mark.parametrize(
    "rows",
    [
        [*week(FIRST), ("Week 1", 156), *week(SECOND), ("Week 2", 164)],
        [*week(FIRST), ("Week 1", 156), *week(SECOND)],
        [*week(FIRST), ("Viikko", 156), *week(SECOND), ("Viikko", 164), ("Kaikki", 320)],
        [("Viikko", 156), *week(FIRST), ("Viikko", 164), *week(SECOND)],
        [("Week 1", 156), *week(FIRST), ("Week 2", 164), *week(SECOND)],
        [*week(FIRST), ("Skupaj", 156), ("Snitt", 26), *week(SECOND), ("Skupaj", 164), ("Snitt", 27.3)],
        [*week(FIRST), *week(SECOND), ("Snitt", 26.67), ("Avvik", 5.43), ("Högst", 35)],
    ],
)
def test_summaries_among_weekdays(rows):
    found = history(rows)
    assert found.demand.tolist() == FIRST + SECOND
    assert "--keep totals" in found.notes[0]
    assert len(history(rows, keep="totals").demand) == len(rows)


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([*FIRST, 156, *SECOND, 164], FIRST + SECOND),
        ([*FIRST, 156, *SECOND, 164, 320], FIRST + SECOND),
        ([35, 22, 57, *FIRST, 156, *SECOND, 164, 10, 12], [35, 22, *FIRST, *SECOND, 10, 12]),
        ([10, 12, 22, 44, 88, *FIRST, 156], [10, 12, 22, 44, *FIRST]),
        ([*SECOND, 27.33, *FIRST[:5], 26.8], SECOND + FIRST[:5]),
    ],
)
def test_subtotals_in_a_lone_column(column, expected, tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(map(str, ["demand", *column])))
    assert nv.read_history(tmp_path / "a.csv").demand.tolist() == expected


@pytest.mark.parametrize(
    "demands",
    [
        [1, 1, 1, 3, 1, 2, 1, 4],
        [12, 12, 12, 36, 12, 24, 12, 48],
        [23, 31, 18, 72, 35, 22, 29, 26, 33, 20, 24, 30],
        [20, 30, 25.5, 22, 30],
        [1, 2, 1, 4, 1, 2, 1],
        [20, 19.5, 18, 20, 16, 13, 27, 28, 12, 22],
    ],
)
def test_coincidences_stay(demands):
    assert history(list(zip(DAYS * 2, demands, strict=False))).demand.tolist() == demands


def test_what_the_figures_cannot_settle_is_kept_with_a_note():
    assert "Row 13 equals" in history([*week(FIRST), *week(SECOND), ("Snitt", 27)]).notes[0]
    assert "row 7 ('Week 1')" in history([*week(FIRST), ("Week 1", 150), *week(SECOND)]).notes[0]
    numbered = history(list(enumerate([*FIRST, 156, *SECOND, 164], 1)))
    assert (len(numbered.demand), "Row 7 equals" in numbered.notes[0]) == (14, True)


@pytest.mark.parametrize("digits", [0, 2])
@pytest.mark.parametrize("subjects", [NAMES, list("12345678")])
@pytest.mark.parametrize("figures", [["mean"], ["mean", "std"], ["min", "max", "median", "sem", "sum"]])
@pytest.mark.parametrize("is_above", [False, True])
def test_statistics_beside_a_wide_table(figures, subjects, digits, is_above):
    wide = widened(experiment()).set_axis(subjects)
    extra = wide.agg(figures).round(digits).set_axis(["Ena", "Dva", "Tri", "Štiri", "Pet"][: len(figures)])
    data = nv.read_lab_data(pd.concat([extra, wide] if is_above else [wide, extra]).rename_axis("subject"))
    assert data.frame["subject"].unique().tolist() == subjects


def test_the_means_of_each_group_in_a_wide_table():
    wide = widened(experiment())
    halves = {"Grupp A": wide[:4], "Grupp B": wide[4:]}
    parts = [part for name, half in halves.items() for part in (half, half.mean().to_frame(name).T)]
    assert nv.read_lab_data(pd.concat(parts).rename_axis("subject")).subjects == 8


@pytest.mark.parametrize("order", [[], ["round"], ["subject", "round"]])
@pytest.mark.parametrize("digits", [0, 1])
def test_the_means_of_each_round(order, digits):
    long = experiment()
    means = long.groupby("round", as_index=False)[["order", "demand"]].mean().round(digits)
    data = nv.read_lab_data(
        pd.concat([long, means.assign(subject="Class")]).sort_values(order, kind="stable")
    )
    assert (data.subjects, data.frame["order"].sum()) == (8, long["order"].sum())


@pytest.mark.parametrize("step", [0, 1, 0.25])
def test_a_subject_midway_between_the_others_stays(step):
    places = {"Ann": -2, "Bo": 2, "Cy": -1, "Di": 1, "Ed": 0}
    rows = [(name, k, 50 + k * step + 8 * at, 30 + k) for name, at in places.items() for k in range(1, 9)]
    data = nv.read_lab_data(pd.DataFrame(rows, columns=["subject", "round", "order", "demand"]))
    assert data.subjects == 5
