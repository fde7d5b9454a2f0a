"""Users who share a slot after one charge (Ju and Zhang, arXiv:1304.7886), and its exact optima.

Rates are in bit/s/Hz. A user with the SNR γ, on air for τ after a charge of τ₀, gets
τ·log₂(1 + γ·τ₀/τ). Nothing here but `scenario_for` uses the project's code.
"""

import numpy as np
from scipy.optimize import brentq, minimize

from wpcn_gym import Scenario

BANDWIDTH_HZ = 1e5


def scenario_for(snrs_db, **keys):
    """One antenna, no fading, and one more node as the sink. A milliwatt gives an SNR of 1."""
    users = len(snrs_db)
    pairs = [(n + 1, users + 1) for n in range(users)]
    return Scenario(
        **{
            "nodes": [(n + 1.0, 1.0) for n in range(users + 1)],
            "links": pairs,
            "streams": pairs,
            "arrivals": "saturated",
            "antennas": 1,
            "rician_k_db": np.inf,
            "ap_power_w": 1.0,
            "bandwidth_hz": BANDWIDTH_HZ,
            "noise_dbm_per_hz": -120.0,
            "link_gains_db": [-70.0] * users,
            "energy_gains_db": [snr - 30.0 for snr in snrs_db] + [-60.0],
            "power_levels_w": np.geomspace(2e-3, 1.0, 32),
        }
        | keys
    )


def best_sum_rate(snrs_db):
    """Their closed form."""
    total = sum(10 ** (snr / 10) for snr in snrs_db)
    z = brentq(lambda z: z * np.log(z) - z + 1 - total, 1, 1e9)
    return total / (total + z - 1) * np.log2(z)


def best_by_search(snrs_db, utility, most_charge=1.0):
    """The largest utility of the rates over all time shares, by a general optimiser."""
    snrs = 10 ** (np.array(snrs_db) / 10)

    def loss(logits):
        shares = np.exp(logits) / np.exp(logits).sum()
        return -utility(shares[1:] * np.log2(1 + snrs * min(shares[0], most_charge) / shares[1:]))

    found = np.zeros(len(snrs) + 1)
    for _ in range(3):
        found = minimize(loss, found, method="Nelder-Mead", options={"fatol": 1e-10}).x
    return -loss(found)
