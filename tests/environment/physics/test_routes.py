"""The cheapest routes against SciPy's Dijkstra."""

import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from strategies import scenarios, seeds

from wpcn_gym.layouts import random_geometric
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import cheapest_routes, update_routes


def assert_routes_follow_changing_prices(scenario, seed):
    net, rng = build_network(scenario), np.random.default_rng(seed)
    radio, sinks = net.radio, net.traffic.sink
    price, fresh = np.zeros((2, radio.nodes, len(sinks)))
    next_link, hop_price = np.full(price.shape, -1), np.ones((len(radio.tx), len(sinks)))
    for change in (1.0, 0.01, 0.0, 0.3, 3.0):
        hop_price *= rng.lognormal(0, change, hop_price.shape)
        update_routes(radio, sinks, hop_price, price, next_link)
        cheapest_routes(radio, sinks, hop_price, fresh, np.zeros_like(next_link))
        assert_array_equal(price, fresh)
        for s, sink in enumerate(sinks):
            backwards = csr_array((hop_price[:, s], (radio.rx, radio.tx)), (radio.nodes,) * 2)
            assert_allclose(price[:, s], dijkstra(backwards, indices=sink), rtol=1e-12)
            routed = next_link[:, s] >= 0
            assert_array_equal(routed, np.isfinite(price[:, s]) & (price[:, s] > 0))
            first = next_link[routed, s]
            assert_array_equal(price[routed, s], hop_price[first, s] + price[radio.rx[first], s])


@given(scenarios(), seeds)
def test_updated_routes_are_the_cheapest_on_any_small_network(scenario, seed):
    assert_routes_follow_changing_prices(scenario, seed)


def test_updated_routes_are_the_cheapest_on_a_large_network():
    assert_routes_follow_changing_prices(random_geometric(300, seed=0), 0)
