"""`fit`: several models on the same decisions, compared."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import pairwise, product
from typing import Any, overload

import numpy as np
import pandas as pd

from ....agents.policy import Baseline
from ....errors import InputError, NoEquilibriumError, check_known
from ....files.reading.filters import Missing, Where
from ....files.text import counted, quoted
from ....scenarios.compatibility import FEWEST_SUBJECTS, check_fit_options
from ....scenarios.scenario import Source
from ...data.experiment import DataSource, Experiment, read_experiment
from ...data.treatments import Treatment
from ..comparison import cautions
from ..models import DEFAULTS, Model, ModelSource, UnsuitedModel, build_model, types_of, usual_pooling
from ..replay import FLOOR, check_policy
from ..results import Fit, ModelFit
from ..sample import Sample, sample_of
from ..specification import Specification, specify
from ..studies.estimation import fit_studies
from ..studies.evidence import DataSet, PublishedMean, gather
from ..studies.results import StudiesFit
from ..studies.rivalry import estimate_rivalry
from .curvature import FEWEST_CLUSTERS
from .estimates import Estimate
from .fixed import per_subject, pooled
from .point import Estimation
from .population import varying

#: The search for a type's share ends just below this.
_EMPTY_SHARE = 0.001
POOLINGS: dict[str, Callable[[Specification, Sample], Estimation]] = {
    "pooled": pooled,
    "subject": per_subject,
    "varying": varying,
}


@dataclass(frozen=True)
class _Job:
    """A model, which is a mixture if it has several `types`, and the one of `POOLINGS` that fits it."""

    name: str
    types: list[Model]
    how: str

    @property
    def needs_rivals(self) -> bool:
        return any(one.needs_rivals for one in self.types)

    @property
    def effort(self) -> float:
        """A guess at the relative time, for the progress bar."""
        each = [(1 + len(one.unknowns)) * (4 if one.randomises else 1) for one in self.types]
        return sum(each) * (3 if self.how == "varying" else 1)


@overload
def fit(
    data: DataSource,
    scenario: Source | None = None,
    models: ModelSource | Sequence[ModelSource] | None = None,
    pooling: str | Sequence[str] | None = None,
    *,
    columns: Mapping[str, str | None] | None = None,
    where: Where = None,
    keep: str | Collection[str] = (),
    missing: Missing = (),
    progress: Callable[[float], None] | None = None,
) -> Fit: ...


@overload
def fit(
    data: list[DataSource | DataSet | PublishedMean],
    scenario: Source | None = None,
    models: ModelSource | Sequence[ModelSource] | None = None,
    pooling: str | Sequence[str] | None = None,
    *,
    columns: Mapping[str, str | None] | None = None,
    where: Where = None,
    keep: str | Collection[str] = (),
    missing: Missing = (),
    progress: Callable[[float], None] | None = None,
) -> StudiesFit: ...


def fit(
    data: DataSource | list[DataSource | DataSet | PublishedMean],
    scenario: Source | None = None,
    models: ModelSource | Sequence[ModelSource] | None = None,
    pooling: str | Sequence[str] | None = None,
    *,
    columns: Mapping[str, str | None] | None = None,
    where: Where = None,
    keep: str | Collection[str] = (),
    missing: Missing = (),
    progress: Callable[[float], None] | None = None,
) -> Fit | StudiesFit:
    """Fits models to real orders by maximum likelihood, and ranks them.

    Each model's policy is shown every subject's real history, and its noise gives the probability of the
    order that she placed next. Given a list of studies, it fits "human" across them, with a random effect
    for each, and predicts each from the others.

    >>> import newsvendor_lab as nv
    >>> demand = {"distribution": "uniform", "low": 0, "high": 100}
    >>> design = {"market": {"price": 12, "cost": 3, "demand": demand}}
    >>> chaser = {"policy": "chasing", "rate": 0.3, "noise": {"kind": "gaussian", "sd": 5}}
    >>> game = design | {"retailers": [chaser], "seasons": 20, "replications": 20, "seed": 1}
    >>> rows = nv.run(game, keep="panel").panel.rename(columns={"replication": "subject", "season": "round"})
    >>> orders = rows[["subject", "round", "order", "demand"]]
    >>> fitted = nv.fit(orders, design, ["anchoring", "chasing"])
    >>> fitted.best.name, round(fitted.best.parameters["rate"].estimate, 1)
    ('chasing', 0.3)
    >>> nested = nv.fit(orders, design, ["chasing:rate=0.5", "chasing"])
    >>> nested.test("chasing:rate=0.5", "chasing").p_value < 0.001
    True

    :param data: The decisions: a file, a class's folder, a data frame or what `read_lab_data` gives. Or a
        list of studies, each of which is such data, a `DataSet` or a `PublishedMean`.
    :param scenario: The game that was played. A class's folder needs none.
    :param models: A model or a list of them; by default eight standard ones. A model is a policy class, or
        the name of a policy, belief or preference with optional keys, as in "ewa:levels=11". In place of a
        number, a key may say "pooled", "varying", "by COLUMN" or "varying by COLUMN". A mixture of types is
        "A + B" or {"types": [A, B]}.
    :param pooling: "pooled" for one value of each parameter, "subject" for one a subject, "varying" for a
        distribution, or a list of these. It holds for the parameters that do not say otherwise. By default
        "human" varies and all else is pooled.
    :param columns: The column that holds each variable, as for `read_lab_data`.
    :param where: The values that a row must have to be used, as for `read_lab_data`.
    :param keep: The kinds of rows to keep that would be left out, as for `read_lab_data`.
    :param missing: The codes that stand for a blank, as for `read_lab_data`.
    :param progress: A function that is called now and then with the share of the work that is done.
    :returns: A `Fit`, or for a list of studies a `StudiesFit`.
    :raises InputError: If the data, the scenario or a model cannot be used.
    """
    if isinstance(data, list | tuple | DataSet | PublishedMean):
        is_other = _as_list(models) not in ([], ["human"]) or _as_list(pooling) not in ([], ["varying"])
        check_fit_options(studies=True, other_model=is_other)
        shared = DataSet("", "", scenario, columns, where, keep, missing)
        return fit_studies(gather(_as_list(data), shared), progress)
    experiment = read_experiment(data, scenario, columns, where, keep, missing)
    treatments = experiment.treatments
    notes: list[str] = []
    chosen = _as_list(models)
    jobs = _jobs(chosen, _as_list(pooling), treatments, notes)
    experiment = _using(experiment, {u.column for job in jobs for one in job.types for u in one.unknowns})
    reactive = [job.name for job in jobs if job.needs_rivals]
    sample = sample_of(experiment, reactive)
    about = f"the data have {counted(len(sample.subjects), 'subject')}, and "
    is_few = len(sample.subjects) < FEWEST_SUBJECTS
    for job in list(jobs):
        specify(job.types, sample)  # a bad column is reported before any work starts
        try:
            check_fit_options(about, varying=job.how == "varying", few_subjects=is_few)
        except InputError as error:
            if chosen or pooling:
                raise
            notes.append(f"Model {quoted(job.name)} was left out: {error}.")
            jobs.remove(job)
    if sample.clusters < FEWEST_CLUSTERS:
        note = (
            f"With {counted(sample.clusters, 'subject')} the intervals cannot be clustered: they take the "
            "model's errors to be independent."
        )
        if sample.clusters == 1:
            note += " Nobody can be held out."
        notes.append(note)
    efforts = np.cumsum([0, *(job.effort for job in jobs)])
    shares_done = efforts / efforts[-1]
    fits = []
    for job, (start, end) in zip(jobs, pairwise(shares_done), strict=True):
        try:
            fits.append(_fit_one(job, _reporting(sample, progress, start, end)))
        except NoEquilibriumError as error:
            if chosen:
                raise
            notes.append(f"Model {quoted(job.name)} was left out: {error}")
    fits.sort(key=lambda one: round(one.bic, 2))
    compared = _with_and_without(experiment, fits[0], reactive, notes) if fits else None
    if progress:
        progress(1.0)
    notes = [*sample.notes, *dict.fromkeys(notes)]
    return Fit(sample, fits, notes, cautions(sample, fits), experiment, compared)


def check_fit(data: DataSource, scenario: Source) -> None:
    """Raises the InputError with which `fit` would refuse these data for its usual models."""
    experiment = read_experiment(data, scenario)
    jobs = _jobs([], [], experiment.treatments, [])
    sample_of(experiment, [job.name for job in jobs if job.needs_rivals])


def _using(experiment: Experiment, columns: set[str | None]) -> Experiment:
    """The experiment without the reader's notes that these columns are not used."""
    unused = tuple(f"{quoted(column)} is not used".lower() for column in columns if column)
    notes = tuple(note for note in experiment.data.notes if not note.lower().startswith(unused))
    return replace(experiment, data=replace(experiment.data, notes=notes))


def _with_and_without(
    experiment: Experiment, best: ModelFit, reactive: list[str], notes: list[str]
) -> pd.DataFrame | None:
    """The best model's held-out error and estimates under each choice about impossible orders."""
    other = experiment.alternative
    if other is None:
        return None
    fits = [best]
    job = _Job(best.name, list(best.specification.types), best.pooling)
    try:
        fits.append(_fit_one(job, sample_of(other, reactive)))
    except InputError as error:
        notes.append(f"There is no fit with the impossible orders {experiment.choices[1]}: {error}")
    return pd.DataFrame(
        {"model": one.name, "impossible": choice, "held_out_rmse": one.held_out_rmse}
        | {name: parameter.estimate for name, parameter in one.parameters.items()}
        for choice, one in zip(experiment.choices, fits, strict=False)
    )


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _jobs(
    chosen: list[ModelSource], poolings: list[str], treatments: list[Treatment], notes: list[str]
) -> list[_Job]:
    """Each model with each way of fitting it, once."""
    poolings = [str(how).strip().lower() for how in poolings]
    for how in poolings:
        check_known(how, POOLINGS, f"unknown pooling {quoted(how)}")
    jobs = {}
    for source, asked in product(chosen or DEFAULTS, poolings or [""]):
        sources = types_of(source)
        try:
            types = [build_model(one, treatments, asked or usual_pooling(one)) for one in sources]
        except UnsuitedModel as error:
            if chosen:
                raise
            reason = str(error).removeprefix(f"model {quoted(source)}: ")
            notes.append(f"Model {quoted(source)} was left out: {reason}.")
            continue
        found = {unknown.pooling for one in types for unknown in one.unknowns}
        how = next((how for how in ("subject", "varying") if how in found), "pooled")
        name = " + ".join(one.name for one in types)
        check_fit_options(
            f"model {quoted(name)}: ",
            mixture=len(types) > 1,
            by_subject=how == "subject",
            free_rivalry=any(one.baseline for one in types),
        )
        label = asked if found else "pooled"
        if len(set(poolings)) > 1 and any(label != usual_pooling(one) for one in sources):
            name = f"{name} ({label})"
        jobs[name] = _Job(name, types, how)
    return list(jobs.values())


def _reporting(sample: Sample, progress: Callable[[float], None] | None, start: float, end: float) -> Sample:
    """The sample, with a `tick` that moves the progress from `start` toward `end`.

    The length of a search is not known in advance, so each replay covers 2% of what is left.
    """
    if progress is None:
        return sample
    share_left = 1.0

    def tick() -> None:
        nonlocal share_left
        share_left *= 0.98
        progress(float(end - (end - start) * share_left))

    return replace(sample, tick=tick)


def _with_baseline(job: _Job, sample: Sample, baseline: Baseline) -> tuple[Specification, Estimation]:
    """Measures the baseline's key first, from mean orders, and then estimates the unknowns."""
    measured, note = estimate_rivalry(sample, baseline.population)
    model, *ends = (
        specify([replace(job.types[0], keys=job.types[0].keys | {baseline.key: value})], sample)
        for value in astuple(measured)
    )
    found = POOLINGS[job.how](model, sample)
    found.parameters[baseline.key] = measured
    found.size += 1
    found.warnings.append(note)
    if found.errors:  # it counts as one more coordinate
        found.errors.ends[len(found.errors.robust)] = [replace(found.errors.point, model=end) for end in ends]
    return model, found


def _open_empty_types(model: Specification, parameters: dict[str, Estimate]) -> list[str]:
    """Widens the intervals of each type of a mixture that may have no subjects. Returns a note for each.

    With a share of 0, every value of a type's parameters fits equally well, whatever the curvature says.
    """
    notes = []
    for name, slots in zip(model.type_names, model.slots, strict=True):
        if not model.is_mixture or parameters[f"share of {name}"].low > _EMPTY_SHARE:
            continue
        for slot in slots:
            for key, (low, high) in slot.whole_ranges().items():
                if key in parameters:
                    parameters[key] = replace(parameters[key], low=low, high=high)
        notes.append(f"The type {name} may have no subjects, so each of its intervals is the whole range.")
    return notes


def _fit_one(job: _Job, sample: Sample) -> ModelFit:
    """Estimates one model, and predicts each fold's orders from the estimates that were made without it."""
    for one in job.types:
        check_policy(one, sample)
    if baseline := job.types[0].baseline:
        model, found = _with_baseline(job, sample, baseline)
    else:
        model = specify(job.types, sample)
        found = POOLINGS[job.how](model, sample)
    if found.errors and (model.is_mixture or model.columns or len({u.pooling for u in model.unknowns}) > 1):
        measured = {baseline.key: found.parameters[baseline.key]} if baseline else {}
        found.parameters = found.errors.reported(found.parameters) | measured
    warnings = [*(note for one in job.types for note in one.notes), *found.warnings]
    warnings += _open_empty_types(model, found.parameters)
    if not found.converged:
        warnings.insert(0, "The optimiser failed to converge: these are not maximum likelihood estimates.")
    held_out = np.full(len(sample.data.frame), np.nan)
    for fold, candidates in enumerate(found.candidates):
        means, _ = model.predictions(sample, sample.everybody[sample.fold == fold], candidates)
        held_out = np.where(np.isnan(means), held_out, means)
    held_out[sample.first_rows] = np.nan
    fitted = None
    if found.errors and job.how == "pooled":
        shared = found.errors.point.medians[None]
        fitted, log_probabilities = model.predictions(sample, sample.everybody, shared)
        if ruled_out := int(np.sum(log_probabilities < np.log(2 * FLOOR))):
            warnings.append(
                f"It all but rules out {counted(ruled_out, 'order')}. Each is given a probability of "
                f"{FLOOR:g} and no say in the estimates."
            )
    return ModelFit(
        job.name, model, job.how, replace(found, warnings=warnings, candidates=[]), sample, held_out, fitted
    )
