import numpy as np
import pytest

from wpcn_gym import InputError
from wpcn_gym.measured import from_deepmimo, from_sionna, link_gains


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def test_sionnas_paths_add_up_and_its_batches_follow_each_other():
    a = noise(2, 3, 2, 4, 5, 6, 7)
    channel = from_sionna(a, rx_antenna=1)
    assert channel.shape == (14, 4, 3, 5)
    for batch, time, tx, rx, antenna in np.ndindex(2, 7, 4, 3, 5):
        expected = a[batch, rx, 1, tx, antenna, :, time].sum()
        assert abs(channel[7 * batch + time, tx, rx, antenna] - expected) < 1e-5
    assert np.array_equal(from_sionna(a[1, :, 1:]), channel[7:])


def test_deepmimos_share_of_the_power_for_each_subcarrier_is_undone():
    gains = np.array([[1e-6, 1e-7, 1e-8], [1e-5, 2e-5, 3e-5]])
    arrays = [np.sqrt(row / 512)[:, None, None, None] * np.full((8, 1), 1j) for row in gains]
    channel = from_deepmimo(arrays, total_subcarriers=512)
    assert channel.shape == (1, 2, 3, 8)
    assert abs(channel[0, :, :, 5]) ** 2 == pytest.approx(gains, rel=1e-5)


def test_deepmimos_times_become_slots():
    given = noise(3, 2, 4, 6, 5)
    channel = from_deepmimo(given, total_subcarriers=64, subcarrier=2, rx_antenna=1)
    for time, node, antenna in np.ndindex(5, 3, 4):
        assert abs(channel[time, 0, node, antenna] - 8 * given[node, 1, antenna, 2, time]) < 1e-5


def test_a_links_gain_is_the_power_from_its_sender_to_its_receiver():
    channel = np.array([[0, 2j], [3, 0]]).reshape(1, 2, 2, 1)
    assert link_gains(channel, [(2, 1), (1, 2)]).tolist() == [[9, 4]]


@pytest.mark.parametrize(
    ("convert", "cause"),
    [
        (lambda: from_sionna((noise(1, 1, 1, 1, 2, 3), np.zeros((1, 1, 2)))), "first of the pair"),
        (lambda: from_sionna(np.zeros((2, 1, 1, 1, 1, 1, 1))), 'out_type="numpy"'),
        (lambda: from_sionna(noise(1, 2, 1, 1, 1, 1)), "2 choices of rx_antenna"),
        (lambda: from_deepmimo(noise(3, 1, 8, 4), total_subcarriers=4), "4 choices of subcarrier"),
        (lambda: from_deepmimo([noise(n, 1, 8, 1) for n in (2, 3)], total_subcarriers=1), "agree"),
        (lambda: link_gains(noise(1, 2, 3, 1), [(1, 2)]), "nodes, nodes"),
        (lambda: link_gains(noise(1, 2, 2, 1), [(0, 1)]), "from 1 to 2"),
    ],
)
def test_an_ambiguous_array_is_refused_with_the_cause(convert, cause):
    with pytest.raises(InputError, match=cause):
        convert()


def test_a_frequency_response_which_has_the_same_shape_gets_a_warning():
    over_subcarriers = 1e-4 * np.exp(-0.3j * np.arange(12))
    with pytest.warns(UserWarning, match="looks like a frequency response"):
        from_sionna(np.broadcast_to(over_subcarriers, (2, 1, 1, 4, 14, 12)))
