"""The fitted models, as tables and as scenarios."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, fields
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from ...environments.arrays import Array
from ...errors import InputError, check_known
from ...files.reading.filters import Missing, Where
from ...files.text import as_flag, listed, quoted
from ...parts.reported import Reported
from ...reports.latex import tabular
from ...reports.outputs import plain
from ...scenarios.compatibility import check_fit_options, fit_conflicts
from ...scenarios.scenario import Scenario, Source
from ..data.experiment import DataSource, Experiment, read_experiment
from .counterfactual import REPLICATIONS, Counterfactual, WhatIf, cells, misfit_of, seated
from .estimators.estimates import Estimate, Quartiles
from .estimators.point import Errors, Estimation
from .models import Model
from .nesting import LikelihoodRatio, likelihood_ratio
from .sample import Panel, Sample, sample_of
from .scoring import Score, mean_orders, scores
from .specification import Specification


class _Scorable(ABC):
    """One fitted model or several, which can be held against data that had no part in the estimates."""

    @abstractmethod
    def _to_score(self) -> list["ModelFit"]:
        """The models, with the best first."""

    def score(
        self,
        data: DataSource,
        scenario: Source | None = None,
        *,
        columns: Mapping[str, str | None] | None = None,
        where: Where = None,
        keep: str | Collection[str] = (),
        missing: Missing = (),
    ) -> Score:
        """Scores each model on other data, and predicts their treatments' mean orders with the best.

        The arguments are those of `fit`, and describe the other data.
        """
        fits, experiment = self._to_score(), read_experiment(data, scenario, columns, where, keep, missing)
        reactive = [one.name for one in fits if any(model.needs_rivals for model in one.specification.types)]
        sample, rows, reasons = sample_of(experiment, reactive), {}, []
        for one in fits:
            point = one.estimation.errors.point if one.estimation.errors else None
            candidates = point.candidates() if point else one._own_estimates()
            try:
                rows[one] = {"model": one.name} | scores(one.specification, point, candidates, sample)
            except InputError as error:
                reasons.append(f"Model {quoted(one.name)} cannot be scored: {error}")
        if not rows:
            raise InputError(reasons[0])
        notes = list(dict.fromkeys([*reasons, *experiment.data.left_out, *sample.notes]))
        best, treatments = next(iter(rows)), None
        try:
            treatments = mean_orders(best._errors, best._misfit, sample)
        except InputError as error:
            notes.append(f"The mean orders are not predicted: {error}")
        return Score(experiment, sample, pd.DataFrame(rows.values()), treatments, notes)


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit(_Scorable):
    """One model, fitted in one way. A `Fit` holds one for each model and pooling.

    >>> import newsvendor_lab as nv
    >>> demand = {"distribution": "uniform", "low": 0, "high": 100}
    >>> design = {"market": {"price": 12, "cost": 3, "demand": demand}}
    >>> chaser = {"policy": "chasing", "rate": 0.3, "noise": {"kind": "gaussian", "sd": 5}}
    >>> game = design | {"retailers": [chaser], "seasons": 20, "replications": 20, "seed": 1}
    >>> rows = nv.run(game, keep="panel").panel.rename(columns={"replication": "subject", "season": "round"})
    >>> orders = rows[["subject", "round", "order", "demand"]]
    >>> one = nv.fit(orders, design, "chasing", "subject").best
    >>> round(one.parameters["rate"].estimate, 1), round(one.quartiles["rate"].median, 1)
    (0.3, 0.3)
    >>> len(one.subjects), one.to_dict()["pooling"], one.scenario().seasons
    (20, 'subject', 20)
    """

    #: The model's name, with the keys that it was given.
    name: str
    specification: Specification
    pooling: str
    estimation: Estimation
    sample: Sample
    #: By row of the data: the order predicted out of sample, and that which pooled estimates predict.
    held_out: Array
    fitted: Array | None

    @property
    def model(self) -> Model:
        """Its policy and noise; in a mixture, those of the first type."""
        return self.specification.types[0]

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Each estimate with its 95% interval. Unless pooled, it is the mean across subjects."""
        return self.estimation.parameters

    @property
    def quartiles(self) -> dict[str, Quartiles]:
        """Each parameter's `lower` quartile, `median` and `upper` quartile across subjects; empty if pooled.

        They describe a skewed population better than its mean and spread do. They are those of the fitted
        distribution, or with the pooling "subject" those of the subjects' own estimates.
        """
        return self.estimation.quartiles

    @property
    def subjects(self) -> pd.DataFrame | None:
        """Each subject's estimates, or her posterior means if parameters vary. None if they are pooled."""
        return self.estimation.subjects

    @property
    def types(self) -> pd.DataFrame | None:
        """In a mixture, each subject's most probable `type`, and her probability of each. Otherwise None."""
        if (memberships := self.estimation.memberships) is None:
            return None
        names = np.array(self.specification.type_names)
        table = pd.DataFrame({"subject": self.sample.subjects, "type": names[memberships.argmax(axis=1)]})
        return pd.concat([table, pd.DataFrame(memberships, columns=names)], axis=1)

    @property
    def warnings(self) -> list[str]:
        """What limits these estimates, such as a parameter that the data do not determine."""
        return self.estimation.warnings

    @property
    def log_likelihood(self) -> float:
        """log L, the log of the probability of all scored orders at the estimates."""
        return float(self.estimation.by_subject.sum())

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 log L, for k parameters. Lower is better."""
        return 2 * self.estimation.size - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """Schwarz's criterion, k log n - 2 log L, for k parameters and n scored orders. Lower is better."""
        return self.estimation.size * math.log(self.sample.decisions) - 2 * self.log_likelihood

    @property
    def held_out_rmse(self) -> float | None:
        """The error in orders from round 2 on, of subjects who had no part in the estimates."""
        return self.sample.rmse(self.held_out)

    @property
    def favours_round_numbers(self) -> bool:
        """Whether it has rounding or repetition, or chooses from a menu."""
        return any(one.randomises or one.has_habits for one in self.specification.types)

    def _panel(self, treatment: str | None) -> Panel:
        panels = {panel.treatment.name: panel for panel in self.sample.panels}
        name = next(iter(panels)) if treatment is None else str(treatment)
        check_known(name, panels, f"there is no treatment {quoted(name)}")
        return panels[name]

    def _own_estimates(self) -> Array:
        """Under the pooling "subject", each subject's estimates, (subjects, unknowns)."""
        assert self.subjects is not None
        return self.subjects[[unknown.name for unknown in self.model.unknowns]].to_numpy()

    @property
    def _errors(self) -> Errors:
        check_fit_options(inference=True, by_subject=self.pooling == "subject")
        assert self.estimation.errors is not None
        return self.estimation.errors

    @cached_property
    def _misfit(self) -> float:
        return misfit_of(self._errors.point, self.sample)

    def scenario(
        self,
        treatment: str | None = None,
        *,
        of_type: str | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> Scenario:
        """The fitted population in a treatment's game, ready for `run`. It takes the estimates to be exact.

        :param treatment: The treatment's name; by default the first.
        :param of_type: In a mixture, the type whose subjects play.
        :param given: The subjects' value in each column that a parameter depends on, if they differ in it.
        :raises InputError: If there is no such treatment, or its subjects are of several kinds.
        """
        panel, names = self._panel(treatment), self.specification.type_names
        if of_type is None and len(names) > 1:
            raise InputError(f"a scenario holds one type of subject, so give of_type: {listed(list(names))}")
        check_known(of_type or names[0], names, f"there is no type {quoted(str(of_type))}")
        k, seating = names.index(of_type or names[0]), self.sample.seating(panel)
        return seated(
            panel, {seat: self._table(k, one, given or {}) for seat, one in seating.items()}, self.name
        )

    def _table(self, k: int, panel: Panel, given: Mapping[str, Any]) -> dict[str, Any]:
        """The [[retailers]] table of a panel's subjects of type k."""
        groups = cells(self.sample, panel, self.specification.columns, given)
        if len(groups) > 1:
            kind = groups[0][0]
            flags = " ".join(as_flag("--where", f"{column}={value}") for column, value in kind.items())
            raise InputError(
                f"a scenario holds one kind of subject, and these differ in {listed(list(kind))}. "
                f'To get one, fit a single kind: say {flags}, and leave "by" out of the model. '
                f"In Python, `scenario` also takes given={kind}"
            )
        if self.estimation.errors is None:
            return self.model.table(map(_distribution, self._own_estimates().T))
        return self.estimation.errors.point.table(k, groups[0][0])

    def counterfactual(
        self,
        changes: Mapping[str, Any],
        treatment: str | None = None,
        *,
        given: Mapping[str, Any] | None = None,
        replications: int = REPLICATIONS,
    ) -> Counterfactual:
        """The subjects' mean orders and profits in a changed game, with intervals for the estimates' error.

        :param changes: New values by dotted key, as for `Scenario.with_values`, such as {"market.cost": 9}.
        :param treatment: The treatment whose game is changed, and whose subjects play; by default the first.
        :param given: A value for a column on which a parameter depends, in place of those subjects' own.
        :param replications: The size of each simulation. Its error is part of the intervals.
        :raises InputError: If the changed game is invalid, or each subject was fitted alone.
        """
        if not isinstance(changes, Mapping):
            raise InputError('changes are new values by dotted key, such as {"market.cost": 9}')
        panel, errors = self._panel(treatment), self._errors
        played = WhatIf(self.sample, panel, changes, given or {}, replications)
        games = played.scenarios(errors.point)
        figures, notes = played.predict(errors, self._misfit)
        if conflicts := fit_conflicts(mean_orders=True, varying_price=self.sample.price_varies):
            notes.append(f"There is no interval for a new group, because {conflicts[0]}.")
        elif np.isnan(self._misfit):
            notes.append(
                "Too few treatments share parameters to show how far the model misses a new one, so there "
                "is no interval for a new group. Expect its mean to lie further off than these suggest."
            )
        if len(games) > 1 and (games[0][0].supplier or games[0][0].market.cohort > 1):
            notes.append("Each seat keeps one kind of subject throughout a run, and a supplier knows which.")
        return Counterfactual(self.name, panel.treatment.name, dict(changes), figures, notes)

    def _to_score(self) -> list["ModelFit"]:
        return [self]

    def to_dict(self) -> dict[str, Any]:
        """The estimates, criteria and warnings, as one entry of `models` in `nvlab fit --json`."""
        keys = {
            "model": self.name,
            "pooling": self.pooling,
            "parameters": {name: asdict(estimate) for name, estimate in self.parameters.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "bic": self.bic,
            "held_out_rmse": self.held_out_rmse,
            "converged": self.estimation.converged,
            "warnings": list(self.warnings),
        }
        if self.subjects is not None:
            keys["quartiles"] = {name: asdict(quartiles) for name, quartiles in self.quartiles.items()}
            keys["subjects"] = self.subjects.to_dict("records")
        if self.types is not None:
            keys["types"] = self.types.to_dict("records")
        return keys

    def __repr__(self) -> str:
        rows = [f"{k} {p.estimate:.4g} ({p.low:.4g} to {p.high:.4g})" for k, p in self.parameters.items()]
        rows += [
            f"{name} across subjects: median {q.median:.4g}, quartiles {q.lower:.4g} and {q.upper:.4g}"
            for name, q in self.quartiles.items()
        ]
        return "\n".join([f"{self.name}, {self.pooling}: BIC {self.bic:.1f}", *rows, *self.warnings])


def _distribution(values: Array) -> object:
    """The subjects' estimates of one parameter, as a scenario states a distribution."""
    distinct, counts = np.unique(values, return_counts=True)
    keys = {"values": distinct.tolist(), "probabilities": (counts / len(values)).tolist()}
    return float(distinct[0]) if len(distinct) == 1 else {"distribution": "table", **keys}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(_Scorable, Reported):
    """Models that were fitted to the same decisions, in order of BIC. `fit[name]` gives one.

    >>> import newsvendor_lab as nv
    >>> demand = {"distribution": "uniform", "low": 0, "high": 100}
    >>> design = {"market": {"price": 12, "cost": 3, "demand": demand}}
    >>> chaser = {"policy": "chasing", "rate": 0.3, "noise": {"kind": "gaussian", "sd": 5}}
    >>> game = design | {"retailers": [chaser], "seasons": 20, "replications": 20, "seed": 1}
    >>> rows = nv.run(game, keep="panel").panel.rename(columns={"replication": "subject", "season": "round"})
    >>> orders = rows[["subject", "round", "order", "demand"]]
    >>> fitted = nv.fit(orders, design, ["anchoring", "chasing"])
    >>> fitted.to_frame()["model"].tolist()
    ['chasing', 'anchoring']
    >>> fitted.parameters()["parameter"].tolist()
    ['rate', 'sd', 'adjustment', 'sd']
    >>> fitted["chasing"].held_out_rmse < fitted["anchoring"].held_out_rmse
    True
    """

    reporter = "lab.fitting.report:fit_report"

    sample: Sample
    models: list[ModelFit]
    #: What was odd about the data, and what was assumed.
    notes: list[str]
    #: What the ranking does not show.
    cautions: list[str]
    #: The data as they were understood.
    experiment: Experiment
    #: The best model's held-out error and estimates with impossible orders and without, if there are any.
    impossible_orders: pd.DataFrame | None = None
    #: What the flags --score and --what-if add to the report.
    scored: Score | None = None
    what_if: Counterfactual | None = None

    @property
    def best(self) -> ModelFit:
        """The model with the lowest BIC."""
        return self.models[0]

    def __getitem__(self, name: str) -> ModelFit:
        """One fitted model.

        :param name: Its name, as in the ranking.
        :raises InputError: If no such model was fitted.
        """
        known = {one.name: one for one in self.models}
        check_known(name, known, f"no model {quoted(name)} was fitted")
        return known[name]

    @property
    def warnings(self) -> list[str]:
        """The cautions on the ranking, then each model's warnings."""
        return [*self.cautions, *(f"{one.name}: {text}" for one in self.models for text in one.warnings)]

    def to_dict(self) -> dict[str, Any]:
        """All the figures and notes, as `nvlab fit --json` prints them."""
        compared, further = self.impossible_orders, {"score": self.scored, "counterfactual": self.what_if}
        return {
            "subjects": len(self.sample.subjects),
            "decisions": self.sample.decisions,
            "models": [one.to_dict() for one in self.models],
            "tests": plain(self.tests()),
            **{key: result.to_dict() for key, result in further.items() if result},
            "warnings": self.warnings,
            "notes": list(self.notes),
            "understood": self.experiment.to_dict(),
            "impossible_orders": [] if compared is None else plain(compared),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row per model, with its rank by each criterion."""
        figures = ["log_likelihood", "aic", "bic", "held_out_rmse"]
        rows = [
            [one.name, one.pooling, one.estimation.size, *(getattr(one, figure) for figure in figures)]
            for one in self.models
        ]
        frame = pd.DataFrame(rows, columns=["model", "pooling", "parameters", *figures])
        frame = frame.astype(dict.fromkeys(figures, float))
        for figure, rank in (("aic", "aic_rank"), ("bic", "bic_rank"), ("held_out_rmse", "held_out_rank")):
            frame[rank] = frame[figure].round(2).rank(method="min")
        return frame.astype({"aic_rank": int, "bic_rank": int, "held_out_rank": "Int64"})

    def parameters(self) -> pd.DataFrame:
        """One row per model and parameter: the estimate, and its 95% interval from low to high."""
        rows = [[one.name, name, *astuple(p)] for one in self.models for name, p in one.parameters.items()]
        return pd.DataFrame(rows, columns=["model", "parameter", "estimate", "low", "high"])

    def quartiles(self) -> pd.DataFrame:
        """One row per parameter that differs between subjects: its `lower`, `median` and `upper` quartile."""
        rows = [[one.name, name, *astuple(q)] for one in self.models for name, q in one.quartiles.items()]
        return pd.DataFrame(rows, columns=["model", "parameter", "lower", "median", "upper"])

    def test(self, smaller: str, larger: str) -> LikelihoodRatio:
        """The likelihood-ratio test of one fitted model against another that holds it as a special case.

        :param smaller: The name of the model under the null, as in the ranking.
        :param larger: The name of the model that frees some of its parameters.
        :raises InputError: If the first is not nested in the second. The message says why.
        """
        small, large = self[smaller], self[larger]
        try:
            gain = large.log_likelihood - small.log_likelihood
            return likelihood_ratio((smaller, larger), gain, small._errors, large._errors)
        except InputError as error:
            raise InputError(
                f"{quoted(smaller)} cannot be tested against {quoted(larger)}: {error}"
            ) from None

    def tests(self) -> pd.DataFrame:
        """One row for each pair of models of which one is nested in the other, as `test` gives it."""
        rows = []
        for small, large in permutations(self.models, 2):
            with suppress(InputError):
                rows.append(astuple(self.test(small.name, large.name)))
        return pd.DataFrame(rows, columns=[field.name for field in fields(LikelihoodRatio)])

    def _to_score(self) -> list[ModelFit]:
        return self.models

    def to_latex(self) -> str:
        """The ranking and the estimates as tables, for a document that loads booktabs."""
        tables = self.report().summary().tables
        return "\n".join(tabular(tables[name].frame) for name in ("models", "parameters"))
