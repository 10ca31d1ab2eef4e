import pytest

import newsvendor_lab as nv


@pytest.fixture(scope="session")
def alone():
    """One overconfident newsvendor on U[0, 100], whose order and profit have closed forms."""
    return nv.load(
        {
            "seasons": 5,
            "replications": 200,
            "seed": 7,
            "market": {"price": 4, "cost": 1, "demand": {"distribution": "uniform", "low": 0, "high": 100}},
            "retailers": [{"policy": "overconfident", "alpha": 0.5}],
        }
    )


@pytest.fixture
def no_report(monkeypatch):
    """Skips the plots, which take most of a small sweep's time."""
    monkeypatch.setattr("newsvendor_lab.analysis.sweeps.report._add_plots", lambda *_: None)
