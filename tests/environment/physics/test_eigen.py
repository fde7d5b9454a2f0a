"""The eigen-solver and the beam against LAPACK."""

import numpy as np
import oracle
import pytest
from harness import make_env, seen_channels

from wpcn_gym import Scenario
from wpcn_gym.network.buffers import new_workspace
from wpcn_gym.network.build import build_network
from wpcn_gym.physics.eigen import top_eigenvalue, top_eigenvector

SPECTRA = {
    "random": lambda n, rng: rng.random(n),
    "rank one": lambda n, rng: np.eye(n)[0],
    "all equal": lambda n, rng: np.ones(n),
    "top repeated": lambda n, rng: np.where(np.arange(n) < 3, 1, rng.random(n)),
    "top almost repeated": lambda n, rng: 1 - 1e-6 * np.arange(n),
    "top within rounding": lambda n, rng: 1 - 1e-13 * np.arange(n),
    "graded": lambda n, rng: 1e-3 ** np.arange(n),
}


def solve(matrix):
    order, nodes = len(matrix), [(n, 0) for n in range(64)]
    space = new_workspace(build_network(Scenario(nodes=nodes, antennas=64))).eigen
    space.matrix[:order, :order] = np.tril(matrix)
    value = top_eigenvalue(space, order)
    top_eigenvector(space, order, value)
    return value, space.vector[:order]


def assert_is_top_pair(matrix):
    value, vector = solve(matrix)
    assert value == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-9)
    assert np.linalg.norm(vector) == pytest.approx(1, rel=1e-9)
    assert np.linalg.norm(matrix @ vector - value * vector) < 1e-7 * value


@pytest.mark.long
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_the_top_pair_agrees_with_lapack(spectrum):
    rng = np.random.default_rng(0)
    for order in [1, 2, 3, 4, 9, 20, 64] * 4:
        basis, _ = np.linalg.qr(rng.standard_normal((order, order, 2)) @ [1, 1j])
        values = SPECTRA[spectrum](order, rng)
        assert_is_top_pair((basis * values / values.sum()) @ basis.conj().T)


@pytest.mark.parametrize(
    "matrix",
    [
        np.diag([0.1, 0.2, 0.6, 0.1]),
        np.diag([0.0, 0.0, 1.0]),
        np.eye(5) / 5,
        np.kron(np.diag([0.1, 0.4]), [[1, -1j], [1j, 1]]),
        np.kron([[1, -1], [-1, 1]], np.eye(2)) / 4,
    ],
)
def test_matrices_that_fall_into_blocks_are_solved(matrix):
    assert_is_top_pair(matrix)


@pytest.mark.parametrize("antennas", [1, 2, 4, 9, 20, 64])
@pytest.mark.parametrize("k_db", [0, 60])
def test_the_beam_is_the_best_for_its_weights_with_more_or_fewer_antennas_than_nodes(
    antennas, k_db
):
    env, rng = make_env(antennas=antennas, rician_k_db=k_db), np.random.default_rng(0)
    model = oracle.Model(env.scenario)
    observation, _ = env.reset(seed=0)
    for count in [*range(1, 10)] * 2:
        weight = rng.permutation(np.arange(9) < count) / model.energy_gain[0]
        channel = seen_channels(env, model, observation).energy[0]
        observation, *_ = env.step(env.actions.encode(energy_share=1, beam_weight=weight))
        beam = env.last_control.beam[0]
        assert np.linalg.norm(beam) == pytest.approx(1, rel=1e-6)
        best, _ = oracle.principal_beam(channel, weight)
        assert weight @ abs(channel @ beam) ** 2 == pytest.approx(best, rel=1e-6)
