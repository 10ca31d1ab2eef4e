"""The studies that ship with the package. Each is a module with a function `study`."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, suggest

if TYPE_CHECKING:
    from .study import Study

#: Each study's name, which is also its module's, and its subject.
STUDIES = {
    "bolton-katok-2008": "A hundred rounds in the laboratory, predicted by simulated subjects",
    "cheng-2021": "An overconfident retailer whose supplier is modular and delivers only part of an order",
    "li-li-2022": "A regretful retailer, her supplier, and who gains from automating her",
    "li-petruzzi-zhang-2017": "Overconfident newsvendors who compete on availability",
    "liu-lee": "A duopoly in which each retailer overestimates her own demand",
    "ovchinnikov-2015": "A laboratory duopoly, and how to compete against a behavioural newsvendor",
    "schweitzer-cachon-2000": "The pull to the centre in the laboratory, predicted by simulated subjects",
    "wang-2015": "An overconfident retailer under wholesale, cooperation and buyback contracts",
}


def study_name(name: str) -> str:
    """The catalogue's spelling of a study's name."""
    key = name.strip().lower().replace("_", "-")
    if key not in STUDIES:
        raise InputError(f"unknown study {name!r}. {suggest(key, STUDIES)}")
    return key


def replicate(name: str) -> "Study":
    """Runs a study and returns its claims and report. `save` writes them."""
    return import_module(f"{__package__}.{study_name(name).replace('-', '_')}").study()


def replicate_all(folder: Path, progress: Callable[[float], None] | None = None) -> list["Study"]:
    """Runs every study into folder/NAME, and writes an index with the counts."""
    import pandas as pd

    from ..files.writing import check_output, output_folder
    from ..reports.outputs import check_folder
    from ..reports.progress import doing
    from ..reports.report import Report

    check_output(folder, "studies", ["index.html"])
    for name in STUDIES:
        check_folder(folder / name, "study")
    studies: list[Study] = []
    for name in STUDIES:
        doing(f"Replicating {name}")
        if progress:
            progress(len(studies) / len(STUDIES))
        studies.append(replicate(name))
        studies[-1].save(folder / name)
    index = Report("Replications")
    index.text("Each verdict was computed by the general solver or by simulation when this page was made.")
    rows = [{"study": study.name, "subject": STUDIES[study.name]} | study.counts() for study in studies]
    index.table(pd.DataFrame(rows), links=[f"{study.name}/report.html" for study in studies], name="studies")
    with output_folder(folder, "studies") as staging:
        index.write(staging, "index.html")
    return studies
