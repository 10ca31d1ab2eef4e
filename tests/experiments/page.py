"""Holds a study against what docs/explanation/replications.md says of it."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "explanation" / "replications.md"


def assert_documented(study):
    """The page has the study's counts, and each difference has its evidence in the study's report."""
    text = PAGE.read_text(encoding="utf-8")
    row = next(line for line in text.splitlines() if line.startswith("|") and f"`{study.name}`" in line)
    assert [int(n) for n in re.findall(r"\| (\d+) ", row)] == [len(study.claims), *study.counts().values()]
    differences = [claim for claim in study.claims if claim.verdict == "differs"]
    assert [claim.id for claim in differences if not (claim.counterexample and claim.note)] == []
