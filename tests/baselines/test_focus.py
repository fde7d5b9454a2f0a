"""Beams for a harvester with a threshold."""

import numpy as np
import pytest
from harness import SMALL

from wpcn_baselines import BASELINES, Baseline, Priced, make_baseline


@pytest.mark.parametrize("name", [n for n, kind in BASELINES.items() if issubclass(kind, Baseline)])
@pytest.mark.parametrize("harvester", ["linear", "piecewise"])
def test_every_baseline_focuses_unless_the_harvester_is_linear(name, harvester):
    scenario = SMALL.replace(harvester=harvester, path_loss_exponent=2.5)
    plan = make_baseline(name, scenario).new_loop().contents.plan
    assert plan.focus.on == (harvester != "linear")


def test_priced_strands_no_bits_at_a_node_that_only_its_own_beam_can_charge():
    """Node 6 then receives 10.5 µW, and its harvester starts at 6.3 µW."""
    policy, queues_bits = Priced("nonlinear-harvester"), np.zeros((9, 2))
    start = policy.start() | {"queues_bits": queues_bits}
    queues_bits[5, 1], start["batteries_j"][5] = 10_000, 0.0
    run = policy.rollout(start=start)
    run.advance(8000)
    assert run.queues_bits[5, 1] == 0


def test_an_urgency_means_what_it_did_in_the_stored_results():
    assert Priced("nonlinear-harvester").hop_price == pytest.approx(8.02697e-5, rel=5e-3)
