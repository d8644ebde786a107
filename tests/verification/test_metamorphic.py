"""A short run of `metamorphic`, with one seed for each of its cases."""

import pytest
from metamorphic import SYSTEMS, Trial

import tcpmodel as tm


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(27))
def test_no_claim_depends_on_the_presentation(seed):
    trial = Trial(seed, max_extra_variables=150).run()
    assert trial.tally and not [key for key in trial.tally if key[1].isupper()], trial.description


@pytest.mark.parametrize("seed", [257, 1419])
def test_a_contradiction_is_not_masked_by_a_coupled_system_of_ordinary_size(seed):
    assert Trial(seed).run().false_claims == []


def test_a_false_claim_is_noticed(monkeypatch):
    monkeypatch.setattr(tm, "backward_error", lambda problem, x: 0)
    seed = next(k for k, system in enumerate(SYSTEMS) if system.spurious_points)
    assert "spurious point rejected" in Trial(seed, max_extra_variables=0).run().false_claims
