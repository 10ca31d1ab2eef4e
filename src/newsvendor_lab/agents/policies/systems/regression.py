"""An ordering system that learns how demand depends on the signals that it sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ....environments.accounts import Prices
from ....environments.arrays import Array, Flags
from ....environments.market import Market
from ....errors import suggest
from ....parts.settings import supplied
from ...observation import Observation
from .data_driven import DataDriven, Evidence, WarmUp
from .estimators import QuantileModel, boosted_trees, fit_quantile
from .quantile_regression import quantile_regression

_NAMED = ("linear", "boosted_trees")
_DEFAULT_WINDOW = 1000


def _estimator(given: Any) -> Any:
    if isinstance(given, str):
        if given.strip().lower() not in _NAMED:
            advice = "Any other must be given from Python, as an object."
            raise ValueError(f"unknown estimator {given[:80]!r}. {suggest(given[:80], _NAMED)} {advice}")
        return given.strip().lower()
    if isinstance(given, type) or not all(hasattr(given, name) for name in ("fit", "predict", "get_params")):
        raise ValueError('must be "linear", "boosted_trees" or a scikit-learn regressor such as Ridge()')
    return given


@dataclass
class _Record:
    """The seasons seen, oldest first. Each array is (size,)."""

    needs: list[Array] = field(default_factory=list)
    weights: list[Array] = field(default_factory=list)
    signals: list[Mapping[str, Array]] = field(default_factory=list)
    #: Whether a backtest has given it a past, and so decides when that is renewed.
    is_given: bool = False

    def add(self, need: Array, weight: Array, signals: Mapping[str, Array], longest: int | None) -> None:
        for rows, latest in ((self.needs, need), (self.weights, weight), (self.signals, signals)):
            rows.append(latest)  # type: ignore[arg-type]
            if longest:
                del rows[:-longest]


def _as_matrix(signals: Mapping[str, Array], names: list[str], replications: Any) -> Array:
    """One season's features in some replications, (replications, k). A signal that is absent counts as 0."""
    matrix = np.zeros((len(replications), len(names)))
    for column, name in enumerate(names):
        values = signals.get(name, 0)
        matrix[:, column] = values[replications] if isinstance(values, np.ndarray) else values
    return matrix


class _Fits:
    """Each replication's latest fit, the fractile that it was for, and the seasons since."""

    def __init__(self, names: list[str], size: int, estimator: Any) -> None:
        self.names, self.estimator = names, estimator
        self.fractile, self.age = np.full(size, np.nan), np.zeros(size, dtype=int)
        self._coefficients = np.zeros((size, 1 + len(names)))
        self._models = np.full(size, QuantileModel(None, 0), dtype=object)

    def renew(self, due: Flags, record: _Record, window: Array, fractile: Array) -> None:
        fitted = np.flatnonzero(due)
        if record.is_given and not np.ptp(window[due]) and not np.ptp(fractile[due]):
            fitted = fitted[:1]  # all replications of a backtest have one past, so one fit serves
        features = np.stack([_as_matrix(row, self.names, fitted) for row in record.signals], axis=1)
        needs, weights = (
            np.stack([row[fitted] for row in rows], axis=1) for rows in (record.needs, record.weights)
        )
        seasons_ago = np.arange(len(record.needs), 0, -1)
        data = needs, weights * (seasons_ago <= window[fitted, None]), fractile[fitted]
        if self.estimator == "linear":
            # A category that has yet to occur is left out, so that it cannot even change the rounding.
            varied = np.ptp(features, axis=1).any(axis=0)
            coefficients = np.zeros((len(fitted), 1 + len(self.names)))
            coefficients[:, [True, *varied]] = quantile_regression(features[..., varied].copy(), *data)
            self._coefficients[due] = coefficients
        else:
            estimator = boosted_trees() if self.estimator == "boosted_trees" else self.estimator
            self._models[due] = [fit_quantile(estimator, *hers) for hers in zip(features, *data, strict=True)]
        self.fractile[due], self.age[due] = fractile[due], 0

    def predict(self, signals: Mapping[str, Array]) -> Array:
        features = _as_matrix(signals, self.names, np.arange(len(self.age)))
        if self.estimator == "linear":
            return sum(self._coefficients.T[1:] * features.T, start=self._coefficients[:, 0])
        if all(model is self._models[0] for model in self._models):
            return self._models[0].predict(features)
        return np.concatenate([model.predict(features[[k]]) for k, model in enumerate(self._models)])


class Regression(DataDriven, name="regression"):
    """Orders the critical fractile of demand given this season's signals, by regression on her past.

        order = max(a + b·x, 0),    where a and b minimise Σ ρ(D(t) − a − b·x(t))

    Here x is this season's signals, and x(t) and D(t) are the signals and the demand of a past season. With
    the critical fractile f, the loss ρ(e) is f e for e > 0, and (f − 1) e otherwise. Another `estimator`
    takes the place of a + b·x.

    She ignores the signals until she has two seasons for each coefficient, or ten seasons for another
    estimator. She refits whenever her fractile changes. Under a random yield she fits demand over yield,
    weighted by yield. A saved scenario names an estimator object, but cannot rebuild it.

    Koenker and Bassett (1978); Ban and Rudin (2019).
    """

    needs = frozenset({"demand"})
    replaceable = True
    reads_features = True
    preference: None = supplied()
    estimator: Annotated[Any, BeforeValidator(_estimator)] = "linear"
    """One of "linear", for quantile regression, and "boosted_trees"; or a scikit-learn regressor."""
    refit: Annotated[int, Field(ge=1, le=10**6)] | None = None
    """The seasons between fits. By default a tenth of those that she remembers, or as a backtest renews."""
    window: Annotated[int, Field(ge=1, le=10**6)] | None = None
    """The number of latest seasons that she fits. By default 1,000, or the past that a backtest gives."""

    def overlooked_money(self, market: Market, seat: int, prices: Prices, censored: bool) -> str | None:
        return "the contract's further payment" if prices.has_extra_payment else None

    def learn_history(self, seen: Observation, demand: Array, signals: Mapping[str, Array]) -> None:
        """Takes a backtest's past in place of her own. Each array is (periods,)."""

        def for_all(values: Array) -> list[Array]:
            return list(np.broadcast_to(values[:, None], (len(demand), seen.size)))

        rows = [{name: values[period] for name, values in signals.items()} for period in range(len(demand))]
        seen.memory["record"] = _Record(for_all(demand), for_all(np.ones(len(demand))), list(rows), True)
        seen.memory["warm_up"] = WarmUp(seen.size, 0)
        seen.memory.pop("fits", None)

    def _window(self, record: _Record) -> Any:
        if self.window is not None:
            return self.window
        return len(record.needs) + 1 if record.is_given else _DEFAULT_WINDOW

    def study(self, seen: Observation, evidence: Evidence) -> None:
        record = seen.memory.setdefault("record", _Record())
        if evidence.afresh.any():
            record.weights = [np.where(evidence.afresh, 0, weights) for weights in record.weights]
        signals = {name: values.copy() for name, values in seen.signals.items()}
        record.add(evidence.need, evidence.weight, signals, int(np.max(self._window(record))))
        if "fits" in seen.memory:
            seen.memory["fits"].age += 1

    def _interval(self, record: _Record, window: Array) -> Any:
        if self.refit is not None:
            return self.refit
        return np.inf if record.is_given else np.minimum(len(record.needs), window) / 10

    def choose(self, seen: Observation) -> Array:
        record, fits, names = seen.memory["record"], seen.memory.get("fits"), sorted(seen.signals)
        if fits is None or (fits.names, fits.estimator) != (names, self.estimator):
            fits = seen.memory["fits"] = _Fits(names, seen.size, self.estimator)
        window = np.broadcast_to(self._window(record), seen.size)
        fractile = np.clip(self.critical_fractile(seen), 1e-6, 1 - 1e-6)
        due = (fits.age >= self._interval(record, window)) | (fits.fractile != fractile)
        if due.any():
            fits.renew(due, record, window, fractile)
        return np.maximum(fits.predict(seen.signals), 0)
