"""The report of a fit."""

import re
from functools import partial

import numpy as np
import pandas as pd

from ...analysis.measures import known_mean
from ...errors import InputError
from ...reports import style
from ...reports.formatting import estimate
from ...reports.report import Report
from ...reports.style import Figure
from ...scenarios.compatibility import check_fit_options, fit_conflicts
from ...scenarios.toml_text import toml_text
from .resemblance import Resemblance, known_variance
from .results import Fit, ModelFit

_MOST_PLOTTED = 12
#: With more tests or estimates than these, the short form has no test, and only the best model's estimates.
_MOST_TESTS, _MOST_ESTIMATES = 3, 10
LEGEND = (
    "k counts parameters. RMSE is the held-out error: each order from round 2 on is predicted from the "
    "subject's earlier rounds, with parameters fitted to the other folds of subjects."
)
_TESTS = (
    "LR is twice the gain in log L, for df restrictions. The p-value allows for any boundary, and for the "
    "design effect: the factor by which the dependence among a subject's orders inflates LR."
)


def fit_report(fit: Fit) -> Report:
    report = Report("Fitted models")
    said = set(fit.experiment.notes)
    report.finding(_finding(fit))
    report.text(f"{fit.sample.overview}.")
    fit.experiment.add_to(report)
    report.note(*(note for note in fit.notes if note not in said))
    caption = "The models, best first. RMSE is the error on held-out subjects; ranks are by AIC, BIC and RMSE"
    report.table(ranking(fit), caption, name="models", data=fit.to_frame())
    report.text(LEGEND, brief=False)
    if (compared := fit.impossible_orders) is not None:
        shown = compared.rename(columns={"held_out_rmse": "RMSE"}).round(2)
        caption = "The best model, fitted with and without the impossible orders"
        report.table(shown, caption, name="impossible-orders", data=compared)
    report.note(*fit.cautions)
    if len(tests := fit.tests()):
        _add_tests(tests, report)
    untested = fit_conflicts(
        test=len(fit.models) > 1,
        by_subject=any(one.pooling == "subject" for one in fit.models),
        unequal_types=len({len(one.specification.types) for one in fit.models}) > 1,
    )
    for conflict in untested:
        report.text(f"Some pairs of models are not tested, because {conflict}.", brief=False)
    _add_estimates(fit, report)
    report.note(*fit.warnings[len(fit.cautions) :])
    for heading, further in (("On other data", fit.scored), ("Counterfactual", fit.what_if)):
        if further:
            report.heading(heading)
            further.add_to(report)
    report.details(partial(_simulated, fit.best))
    report.details(partial(_files, fit))
    return report


def _finding(fit: Fit) -> str:
    """The best model by BIC, its lead, and its error. The fit's cautions say if the lead is significant."""
    best, *others = fit.models
    found = f"The one model, {best.name}, has a BIC of {best.bic:.1f}."
    if others:
        lead = f"{others[0].bic - best.bic:.1f}"
        margin = "level with" if lead == "0.0" else f"{lead} ahead of"
        found = f"Of {len(fit.models)} models, {best.name} is best by BIC, {margin} {others[0].name}."
    if pd.isna(best.held_out_rmse):
        return found
    return f"{found} It predicts a held-out subject's next order with an RMSE of {best.held_out_rmse:.2f}."


def _add_tests(tests: pd.DataFrame, report: Report) -> None:
    shown = _readable_tests(tests)
    if len(tests) <= _MOST_TESTS:
        for test, p in zip(tests.itertuples(), shown["p"], strict=True):
            if p:
                fits = "fits" if test.p_value < 0.05 else "does not fit"
                p_value = f"p {p}" if p.startswith("<") else f"p = {p}"
                report.text(
                    f"At 5%, {test.larger} {fits} significantly better than {test.smaller} ({p_value})."
                )
    report.table(shown, "Likelihood-ratio tests of nested models", name="tests", data=tests, brief=False)
    report.text(_TESTS, brief=False)
    if (noise := tests.query("statistic < 10 * simulation_error")["simulation_error"].max()) > 1:
        report.note(
            f"log L is simulated, which gives LR a standard error of up to {noise:.1f}. "
            "A verdict that so much would change is open. It shrinks if fewer parameters vary."
        )
    if tests["p_value"].isna().any():
        report.note("A test has no p-value where the data do not determine a parameter that it restricts.")


def _add_estimates(fit: Fit, report: Report) -> None:
    shown, caption = estimates(fit), "Estimates"
    if any(one.quartiles for one in fit.models):
        caption += ". Where subjects differ, an estimate is their mean"
    brief = shown if len(shown) <= _MOST_ESTIMATES else shown.head(len(fit.best.parameters))
    report.table(shown, caption, name="parameters", data=fit.parameters(), brief=brief)
    if any(one.quartiles for one in fit.models):
        caption = (
            "How subjects differ. Half of them lie between the quartiles. Where a population is skewed, the "
            "median describes a typical subject better than the mean does."
        )
        report.table(quartiles(fit), caption, name="quartiles", data=fit.quartiles(), brief=False)
    if mixtures := [(one.name, one.types) for one in fit.models if one.types is not None]:
        caption = "The subjects by their most probable type, and their mean probability of being of it"
        report.table(_type_counts(mixtures), caption, name="type-counts", brief=False)


def ranking(fit: Fit) -> pd.DataFrame:
    """The models, with their ranks by AIC, BIC and held-out error in one column."""
    frame = fit.to_frame()
    shown = frame[["model", "pooling"]].assign(k=frame["parameters"])
    for column, header in (("log_likelihood", "log L"), ("aic", "AIC"), ("bic", "BIC")):
        shown[header] = frame[column].map("{:.1f}".format)
    shown["RMSE"] = frame["held_out_rmse"].map("{:.2f}".format).replace("nan", "")
    shown["ranks"] = [
        " ".join(str(rank) for rank in ranks if rank is not pd.NA)
        for ranks in frame[["aic_rank", "bic_rank", "held_out_rank"]].itertuples(index=False)
    ]
    return shown


def _readable_tests(tests: pd.DataFrame) -> pd.DataFrame:
    shown = tests[["smaller", "larger"]].assign(
        LR=tests["statistic"].map("{:.1f}".format), df=tests["restrictions"]
    )
    shown["effect"] = tests["design_effect"].map("{:.1f}".format)
    shown["p"] = ["< 0.001" if p < 0.001 else f"{p:.3f}" for p in tests["p_value"]]
    return shown.replace("nan", "")


def _type_counts(mixtures: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    rows = [
        [model, name, len(theirs), round(theirs[str(name)].mean(), 2)]
        for model, types in mixtures
        for name, theirs in types.groupby("type")
    ]
    return pd.DataFrame(rows, columns=["model", "type", "subjects", "probability"])


def quartiles(fit: Fit) -> pd.DataFrame:
    """The median and quartiles of each parameter that differs between subjects."""
    rows = [
        ["" if k else one.name, name, _rounded(q.median), f"{_rounded(q.lower)} to {_rounded(q.upper)}"]
        for one in fit.models
        for k, (name, q) in enumerate(one.quartiles.items())
    ]
    return pd.DataFrame(rows, columns=["model", "parameter", "median", "quartiles"])


def _rounded(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"


def estimates(fit: Fit) -> pd.DataFrame:
    """The parameters, with no more digits than their intervals support."""
    rows = []
    for one in fit.models:
        for k, (name, p) in enumerate(one.parameters.items()):
            rounded = estimate(p.estimate, p.low, p.high)
            if p.high - p.low > 100 * abs(p.estimate) > 0 or p.high == p.low:
                rounded = f"{p.estimate:.3g}", f"{p.low:.3g} to {p.high:.3g}"
            rows.append(["" if k else one.name, name, *rounded])
    return pd.DataFrame(rows, columns=["model", "parameter", "estimate", "95% interval"])


def _files(fit: Fit, report: Report) -> None:
    """The figures, each subject's estimates, the best model in every treatment, and all in the first."""
    report.file("fit.json", fit.to_dict())
    for name in ("subjects", "types"):
        if own := [
            getattr(one, name).assign(model=one.name) for one in fit.models if getattr(one, name) is not None
        ]:
            table = pd.concat(own)
            report.file(f"{name}.csv", table[["model", *table.columns.drop("model")]])
    names = [panel.treatment.name for panel in fit.sample.panels]
    for rank, one in enumerate(fit.models, 1):
        stem, types = f"{rank}-{_slug(one.name)[:40]}", one.specification.type_names
        try:
            for k, treatment in enumerate(names if rank == 1 else names[:1]):
                label = _slug(treatment)[:30]
                unique = label if label == treatment and len(label) < 30 else f"{k + 1}_{label}"
                suffix = f"-treatment-{unique}" if len(names) > 1 else ""
                for position, of_type in enumerate(types, 1):
                    which = f"-type-{position}" if len(types) > 1 else ""
                    report.file(
                        f"scenarios/{stem}{which}{suffix}.toml", one.scenario(treatment, of_type=of_type)
                    )
            if rank == 1 and len(types) == 1:
                report.code(toml_text(one.scenario().to_dict())[:20_000], "scenario.toml")
                report.file("scenario.toml", one.scenario())
        except InputError as error:
            report.note(f"{one.name}: no scenario could be written: {error}")


def _slug(name: str) -> str:
    return re.sub("[^a-z0-9]+", "-", name.lower()).strip("-")


def _simulated(best: ModelFit, report: Report) -> None:
    report.heading("Real and simulated subjects")
    panels = best.sample.panels
    try:
        is_mixture = best.specification.is_mixture
        check_fit_options(resemblance=True, mixture=is_mixture, varying_price=best.sample.price_varies)
        both = Resemblance(panels, [best.scenario(panel.treatment.name) for panel in panels])
    except InputError as error:
        report.note(f"No subjects of {best.name} were simulated, since {str(error).rstrip('.')}.")
        return
    report.text(
        f"The population of {best.name}, which has the lowest BIC, plays the whole experiment "
        f"{both.experiments} times, on fresh demands unless the scenario lists them. It was fitted to these "
        "subjects, so this shows what the model misses, not what it predicts."
    )
    table = both.table()
    rows = []
    for name, real, mean, low, high in table.itertuples(index=False):
        show = ("{:.1f}" if re.search("order|sd ", name) else "{:.3f}").format
        if np.isfinite(real + mean):
            rows.append([name, show(real), show(mean), f"{show(low)} to {show(high)}", low <= real <= high])
    shown = pd.DataFrame(rows, columns=["measure", "real", "simulated", "95% of experiments", "real within"])
    caption = "Means over subjects. The sd between subjects is that of their means in a treatment."
    report.table(shown, caption, name="resemblance", data=table)
    distances = both.distances()
    caption = (
        "The Wasserstein distance, in units, between the orders of a random half of the real subjects and "
        "those of as many simulated ones, or of the other half."
    )
    report.table(distances.round(1), caption, name="distances", data=distances)
    caption = "The band holds 95% of simulated experiments."
    if len(panels) > _MOST_PLOTTED:
        caption += f" The first {_MOST_PLOTTED} treatments are shown."
    report.figure(partial(_by_round, both), "by-round", caption)
    report.figure(partial(_orders, both), "orders", "All treatments together.")
    caption = "Each point is a subject, real or from one simulated experiment."
    report.figure(partial(_subjects, both), "subjects", caption)


def _by_round(both: Resemblance) -> Figure:
    count = min(len(both.panels), _MOST_PLOTTED)
    figure, axes = style.panels(count, 3, sharex=True, sharey=True)
    figure.set_figheight(3.6 if count <= 3 else 2.7 * np.ceil(count / 3))
    for k, ax in enumerate(axes):
        real, simulated = known_mean(both.real[k][0], 0), known_mean(both.simulated[k][0], 1)
        rounds, treatment = np.arange(1, len(real) + 1), both.panels[k].treatment
        band = np.quantile(simulated, [0.025, 0.975], axis=0)
        ax.fill_between(rounds, *band, color=style.line(1)["color"], alpha=0.15, linewidth=0)
        ax.plot(rounds, real, label=None if k else "real", **style.line(0))
        ax.plot(rounds, simulated.mean(axis=0), label=None if k else "simulated", **style.line(1))
        ax.axhline(treatment.optimum, label=None if k else "optimum", **style.guide(1))
        ax.set_title(style.label(treatment.title, 60), loc="left", fontsize=9, pad=6 if k else 24)
        ax.tick_params(labelbottom=True)
        style.whole_ticks(ax)
        style.finish(ax, "Round", "" if k % 3 else "Mean order", columns=3)
    return figure


def _orders(both: Resemblance) -> Figure:
    figure, ax = style.new_figure()
    low, high = min(p.bounds[0] for p in both.panels), max(p.bounds[1] for p in both.panels)
    width = np.ceil((high - low + 1) / 160)
    edges = np.arange(low - 0.5, high + width, width)
    for k, (name, paths) in enumerate((("real", both.real), ("simulated", both.simulated))):
        counts = sum(np.histogram(np.clip(p[0][np.isfinite(p[0])], low, high), edges)[0] for p in paths)
        centres, shares = edges[:-1] + width / 2, counts / np.sum(counts)
        if k:
            ax.plot(centres, shares, "o", markersize=2.5, color=style.line(1)["color"], label=name)
        else:
            ax.bar(centres, shares, 0.8 * width, color=style.line(0)["color"], alpha=0.6, label=name)
    style.finish(ax, "Order", "Share of orders")
    return figure


def _subjects(both: Resemblance) -> Figure:
    figure, ax = style.new_figure()
    sides = {"real": [p[0] for p in both.real], "simulated": [p[0, 0] for p in both.simulated]}
    for k, (name, treatments) in enumerate(sides.items()):
        means = np.concatenate([known_mean(orders) for orders in treatments])
        spreads = np.concatenate([np.sqrt(known_variance(orders)) for orders in treatments])
        ax.errorbar(means, spreads, label=name, **style.points(k))
    style.finish(ax, "Her mean order", "Standard deviation of her orders")
    return figure
