import pytest

from newsvendor_lab.experiments import survival


def test_the_closed_form_gives_the_values_found_by_quadrature():
    found = [survival.closed_form_alpha(2.4, firms) for firms in (2, 4, 10)]
    assert found == pytest.approx([0.6085594, 0.1642543, 0.05158137], abs=1e-6)


@pytest.mark.slow
def test_a_part_of_the_map_holds_and_is_labelled_as_ours(monkeypatch):
    monkeypatch.setattr(survival, "COSTS", (1.0, 2.4, 2.7))
    monkeypatch.setattr(survival, "EVOLVED_COSTS", (2.4,))
    monkeypatch.setattr(survival, "EVOLVED_FIRMS", (2,))
    study = survival.study()
    assert {(claim.source, claim.verdict) for claim in study.claims} == {("ours", "holds")}
    assert set(study.page().figures) == {"overconfidence", "overestimation", "regret"}
