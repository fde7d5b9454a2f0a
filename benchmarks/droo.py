"""The throughput bound and harvest-then-transmit against optima that DROO's authors computed.

Their data is not ours to ship. Give a CSV with the columns h1 to h5 and best_weighted_bps, from the
rows of `data_5.mat` (github.com/revenol/DROO) in which every device offloads.
"""

import csv
import math
import sys
from typing import cast

import numpy as np

from wpcn_baselines import HarvestThenTransmit, solve_bound
from wpcn_experiments import evaluate
from wpcn_gym import Scenario

BANDWIDTH_HZ, NOISE_W, WEIGHTS = 2e6 / 1.1, 1e-10, (1, 1.5, 1, 1.5, 1)


def scenario_for(gains: list[float]) -> Scenario:
    """Each device has the same power gain both ways, and one more node is the sink."""
    gains_db, pairs = [10 * math.log10(gain) for gain in gains], [(n, 6) for n in range(1, 6)]
    return Scenario(
        nodes=[(n, 1) for n in range(6)],
        links=pairs,
        streams=pairs,
        arrivals="saturated",
        stream_weights=WEIGHTS,
        antennas=1,
        rician_k_db=math.inf,
        ap_power_w=3,
        harvest_efficiency=0.7,
        bandwidth_hz=BANDWIDTH_HZ,
        noise_dbm_per_hz=30 + 10 * math.log10(NOISE_W / BANDWIDTH_HZ),
        link_gains_db=gains_db,
        energy_gains_db=[*gains_db, -60],
        power_levels_w=np.geomspace(NOISE_W / max(gains), 30 * NOISE_W / min(gains), 32),
    )


def main(path: str) -> None:
    """Print each optimum, and ours as shares of it."""
    print("| their bit/s | bound | harvest-then-transmit | verdict |\n|--:|--:|--:|---|")
    with open(path, newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            scenario = scenario_for([float(row[f"h{n}"]) for n in range(1, 6)])
            best_bps, bound = float(row["best_weighted_bps"]), solve_bound(scenario, samples=16)
            run = evaluate(HarvestThenTransmit(scenario), slots=50_000)
            ours = (
                f"{cast(float, bps) / best_bps:.4f}"
                for bps in (bound.max_throughput_bps, run.throughput_bps)
            )
            print(f"| {best_bps:,.0f} | {' | '.join(ours)} | {run.verdict} |")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
