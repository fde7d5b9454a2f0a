"""Beams for a harvester with a threshold."""

import numpy as np
import pytest

from wpcn_baselines import Priced, make_baseline
from wpcn_gym import Scenario


@pytest.mark.parametrize("name", ["priced", "predictive", "placeholder", "placeholder-online"])
def test_two_nodes_that_one_beam_cannot_wake_together_are_served_in_turn(name):
    """A beam of its own gives each 1.5 times the threshold, and their channels are orthogonal."""
    scenario = Scenario(
        nodes=((1.26, 10), (-1.26, 10), (0, 12)),
        links=((1, 3), (2, 3)),
        streams=((1, 3), (2, 3)),
        antennas=8,
        energy_gains_db=(3 * (10 * np.log10(1.5 * 1e-5 / (8 * 4.0)),),),
        harvester="piecewise",
        piecewise_sensitivity_dbm=-20,
        rician_k_db=np.inf,
        arrival_rate_bps=20,
    )
    *_, arrived, delivered, _ = make_baseline(name, scenario).rollout(0, {}).advance(20_000)
    assert delivered > 0.9 * arrived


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
