"""Holds a study against what docs/explanation/replications.md says of it."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "explanation" / "replications.md"


def assert_documented(study):
    """The page has the study's counts, and names every claim that does not hold."""
    text = PAGE.read_text(encoding="utf-8")
    row = next(line for line in text.splitlines() if line.startswith("|") and f"`{study.name}`" in line)
    assert [int(n) for n in re.findall(r"\| (\d+) ", row)] == [len(study.claims), *study.counts().values()]
    assert [c.id for c in study.claims if c.verdict != "holds" and f"`{c.id}`" not in text] == []
