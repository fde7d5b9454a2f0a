"""From a `Scenario` to the arrays that the physics works on."""

import math
import warnings
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from wpcn_gym.models.blocks import Supply
from wpcn_gym.models.harvesters import harvester_of
from wpcn_gym.network.aims import with_aim
from wpcn_gym.network.fading import fading_of, sample_slots
from wpcn_gym.network.gains import line_of_sight, mean_gains
from wpcn_gym.network.radio import best_efficiencies as best_efficiencies
from wpcn_gym.network.radio import level_draws_w as level_draws_w
from wpcn_gym.network.radio import level_rates_bps as level_rates_bps
from wpcn_gym.network.radio import rates_bps as rates_bps
from wpcn_gym.network.reach import check_reach
from wpcn_gym.network.size import check_size
from wpcn_gym.network.supplies import ambient_supply, arrival_supply, channel_supplies
from wpcn_gym.physics import arrivals
from wpcn_gym.physics.harvester import watts
from wpcn_gym.physics.types import Array, Charger, Network, Radio, Storage, Traffic
from wpcn_gym.scenario.caching import scenario_cache
from wpcn_gym.scenario.keys import Scenario


class World(NamedTuple):
    """A network, and the models and traces that supply it from outside the kernels."""

    net: Network
    supplies: tuple[Supply, ...]


def build_network(scenario: Scenario) -> Network:
    """The scenario's derived arrays. They are shared between callers: do not write to them."""
    return build_world(scenario).net


@scenario_cache(16)
def build_world(scenario: Scenario) -> World:
    """`build_network`, with the supplies."""
    check_size(scenario)
    tx, rx = (np.array(scenario.links) - 1).T.copy()
    gains = mean_gains(scenario)
    ambient = ambient_supply(scenario)
    ambient_w, ambient_peak_w = _mean_and_peak_w(scenario, ambient)
    check_reach(scenario, gains, ambient_w)
    data, energy = channel_supplies(scenario, gains)
    arrival = arrival_supply(scenario)
    data_fading = fading_of(
        scenario, np.ones(len(gains.data)), gains.data, scenario.data_pilot_j, data
    )
    energy_fading = fading_of(
        scenario,
        line_of_sight(scenario).ravel(),
        np.repeat(gains.energy, scenario.antennas),
        scenario.energy_pilot_j,
        energy,
    )
    best_gain = scenario.antennas * energy_fading.cap * gains.energy.sum(axis=0)
    most_received_w = scenario.ap_power_w * best_gain

    blocklength = scenario.blocklength or math.inf
    net = Network(
        slot_s=scenario.slot_s,
        antennas=scenario.antennas,
        radio=Radio(
            tx=tx,
            rx=rx,
            snr_per_w=gains.data / (scenario.bandwidth_hz * watts(scenario.noise_dbm_per_hz)),
            levels_w=np.array(scenario.power_levels_w),
            bandwidth_hz=scenario.bandwidth_hz,
            short_code_loss=-NormalDist().inv_cdf(scenario.block_error) / math.sqrt(blocklength),
            interferes=scenario.interference == "sinr",
            nodes=len(scenario.nodes),
            fixed_rate=scenario.link_coding == "fixed",
            amplifier_efficiency=scenario.amplifier_efficiency,
            transmit_circuit_w=scenario.transmit_circuit_w,
            receive_circuit_w=scenario.receive_circuit_w,
            sleep_w=scenario.sleep_w,
            contends=scenario.medium_access == "contention",
            report_delay_slots=scenario.report_delay_slots,
        ),
        charger=Charger(
            gains.energy,
            most_received_w,
            scenario.ap_power_w,
            harvester_of(scenario),
            ambient_w,
            ambient_peak_w,
            ambient is not None,
        ),
        traffic=_traffic(scenario, arrival),
        storage=Storage(
            buffer_bits=scenario.buffer_bits or math.inf,
            battery_j=scenario.battery_j or math.inf,
            drop_on_outage=scenario.outage == "drop",
            leak_share=1 - (1 - scenario.battery_leak_per_s) ** scenario.slot_s,
        ),
        data_fading=data_fading,
        energy_fading=energy_fading,
    )
    if scenario.objective != "cost":
        net = with_aim(net, scenario)
    capped = [s._replace(cap=f.cap) for s, f in ((data, data_fading), (energy, energy_fading)) if s]
    return World(net, (*capped, *filter(None, [arrival, ambient])))


def _traffic(scenario: Scenario, supply: Supply | None) -> Traffic:
    source, sink = (np.array(scenario.streams) - 1).T.copy()
    mean_bits = np.array(scenario.rates_bps) * scenario.slot_s
    if scenario.saturated:  # Its bits are set with the aim.
        kind, peak_bits = arrivals.SATURATED, mean_bits
    elif supply is None:
        kind = arrivals.KINDS.index(scenario.arrivals)
        peak_bits = mean_bits * (2.0, 1.0, scenario.burst_slots)[kind]
    else:
        kind, (mean_bits, peak_bits) = arrivals.SUPPLIED, _mean_and_peak_bits(scenario, supply)
    bursts = {"bursty": scenario.burst_slots, "on-off": scenario.on_slots / scenario.on_fraction}
    return Traffic(source, sink, mean_bits, kind, bursts.get(scenario.arrivals, 1.0), peak_bits)


def _mean_and_peak_bits(scenario: Scenario, supply: Supply) -> tuple[Array, Array]:
    stated = supply.argument
    peaks = {
        "periodic": stated * scenario.period_slots,
        "on-off": stated / scenario.on_fraction,
        "poisson": stated + 6 * (np.sqrt(stated * scenario.packet_bits) + scenario.packet_bits),
    }
    if supply.recorded is not None:
        return stated, supply.recorded.max(axis=0)
    if scenario.arrivals in peaks:
        return stated, peaks[scenario.arrivals]
    return _measured(supply, 1 / scenario.slot_s, "bit/s, not the arrival_rate_bps")


def _mean_and_peak_w(scenario: Scenario, supply: Supply | None) -> tuple[Array, Array]:
    """Of each node's ambient power; both are empty if there is none."""
    if supply is None:
        mean_w = np.array(scenario.ambient_means_w if any(scenario.ambient_means_w) else ())
        return mean_w, mean_w
    if supply.recorded is not None:
        return supply.argument, supply.recorded.max(axis=0)
    peaks = {"on-off": 1 / scenario.ambient_on_fraction, "daily": math.pi}
    if scenario.ambient in peaks:
        return supply.argument, supply.argument * peaks[scenario.ambient]
    return _measured(supply, 1.0, "W, not the ambient_w")


def _measured(supply: Supply, unit: float, words: str) -> tuple[Array, Array]:
    """A user's model is taken at its word, unless a sample shows its mean to be another."""
    stated = supply.argument
    sample = supply.sample(sample_slots(len(stated)))
    episodes = sample.reshape(32, -1, len(stated)).mean(axis=1)
    mean, error = episodes.mean(axis=0), episodes.std(axis=0, ddof=1) / math.sqrt(len(episodes))
    if (abs(mean - stated) <= 5 * error + 1e-3 * stated).all() or not mean.any():
        return stated, np.maximum(sample.max(axis=0), stated)
    warnings.warn(
        f"{supply.title} brings {[float(f'{unit * each:.6g}') for each in mean]} {words}; "
        "the baselines and the bound take what it brings",
        stacklevel=2,
    )
    return mean, sample.max(axis=0)
