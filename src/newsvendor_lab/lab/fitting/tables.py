"""A fit's tables for reading, and as LaTeX."""

import re

import pandas as pd

from ...files.text import printable
from ...reports.formatting import cells, estimate
from .results import Fit

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as part of the line break before it.
    "[": "{[}",
    "*": "{*}",
}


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


def latex(frame: pd.DataFrame) -> str:
    """A booktabs tabular in which all text stays text."""
    headers, rows, numeric = cells(frame)

    def line(row: list[str], numbers: list[bool]) -> str:
        texts = [printable(text).translate(str.maketrans(_LATEX)) for text in row]
        signed = (re.sub(r"(^| )-", r"\1$-$", t) if n else t for t, n in zip(texts, numbers, strict=True))
        return " & ".join(signed) + r" \\"

    columns = "".join("r" if is_number else "l" for is_number in numeric)
    head = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", line(headers, numeric), r"\midrule"]
    return "\n".join([*head, *(line(row, numeric) for row in rows), r"\bottomrule", r"\end{tabular}", ""])
