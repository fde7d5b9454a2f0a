"""The model and EECW in plain NumPy, from the paper's equations. It shares no code with the env.

Nodes count from 0. Channels are in physical units and known perfectly.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Channels(NamedTuple):
    data: np.ndarray  # [L] |g|²
    energy: np.ndarray  # [A, N, M] h
    cross: np.ndarray | None = None  # [N, N] |g|² by transmitter then receiver, under sinr


class Decision(NamedTuple):
    energy_share: float
    ap_power_w: np.ndarray  # [A]
    beam: np.ndarray  # [A, M]
    charge_limit_j: np.ndarray  # [N]
    link_power_w: np.ndarray  # [L]
    link_stream: np.ndarray  # [L]
    link_rate_bps: np.ndarray | None = None  # [L] under fixed-rate coding


class Slot(NamedTuple):
    queues_bits: np.ndarray
    batteries_j: np.ndarray
    energy_j: float
    delivered_bits: float
    dropped_bits: float


def watts(dbm):
    return 10 ** (dbm / 10) / 1000


def two_state_chain(rng, shape, fraction, mean_stay):
    """Chains [slots, count] that are on for that share of the time, `mean_stay` slots at a time."""
    chance = rng.random(shape)
    on = chance < fraction
    for slot in range(1, shape[0]):
        starting = fraction / (1 - fraction) / mean_stay
        on[slot] = chance[slot] < np.where(on[slot - 1], 1 - 1 / mean_stay, starting)
    return on


def principal_beam(energy_channel, weight):
    """The top eigenvalue of Σ z·hᵀh* and the conjugate of its eigenvector, for h [N, M]."""
    values, vectors = np.linalg.eigh((energy_channel.T * weight) @ energy_channel.conj())
    return values[-1], vectors[:, -1].conj()


class Model:
    """The channels, the arrivals and one slot of physics."""

    def __init__(self, scenario):
        self.scenario = sc = scenario
        nodes, access_points = (
            sc.distance_scale * np.array([[*p, 0][:3] for p in points], float)
            for points in (sc.nodes, sc.access_points)
        )
        self.tx, self.rx = np.array(sc.links).T - 1
        self.source, self.sink = np.array(sc.streams).T - 1
        self.levels_w = np.array(sc.power_levels_w)
        self.noise_w = sc.bandwidth_hz * watts(sc.noise_dbm_per_hz)
        self.mean_bits = sc.slot_s * np.broadcast_to(sc.arrival_rate_bps, len(self.sink))
        self.q_inverse = stats.norm.isf(sc.block_error)

        self.cross_gain = self.path_gain(np.linalg.norm(nodes[:, None] - nodes, axis=-1))
        self.link_gain = self.cross_gain[self.tx, self.rx]
        offset = nodes - access_points[:, None]
        distance = np.linalg.norm(offset, axis=-1)
        self.energy_gain = self.path_gain(distance)
        if sc.link_gains_db is not None:
            self.link_gain = 10 ** (np.array(sc.link_gains_db) / 10)
            self.cross_gain[self.tx, self.rx] = self.link_gain
        if sc.energy_gains_db is not None:
            self.energy_gain = 10 ** (np.reshape(sc.energy_gains_db, distance.shape) / 10)
        cosine = np.divide(offset[..., 0], distance, out=0 * distance, where=distance > 0)
        self.steering = np.exp(1j * np.pi * np.arange(sc.antennas) * cosine[..., None])
        self.k = 10 ** (sc.rician_k_db / 10)
        self.cap = stats.ncx2.isf(1e-9, 2, 2 * self.k) / (2 * (self.k + 1))

    def path_gain(self, distance_m):
        sc = self.scenario
        wavelength_m = 299_792_458 / sc.carrier_hz
        return (wavelength_m / (4 * np.pi)) ** 2 / np.maximum(
            distance_m, 1
        ) ** sc.path_loss_exponent

    def fade(self, rng, line_of_sight):
        """Rician entries of unit mean power, clipped at the cap."""
        shape = line_of_sight.shape
        scattered = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
        entry = (np.sqrt(self.k) * line_of_sight + scattered) / np.sqrt(self.k + 1)
        return entry * np.minimum(1, np.sqrt(self.cap) / np.abs(entry))

    def draw_channels(self, rng):
        def faded(gain):
            return gain * np.abs(self.fade(rng, np.ones(gain.shape))) ** 2

        return Channels(
            faded(self.link_gain),
            np.sqrt(self.energy_gain)[..., None] * self.fade(rng, self.steering),
            faded(self.cross_gain) if self.scenario.interference == "sinr" else None,
        )

    def link_path(self, rng, slots):
        """The links' true and seen power gains [slots, L], over their path gains."""
        sc, shape = self.scenario, (slots, len(self.tx))
        rho = sc.fading_correlation
        if sc.doppler_hz is not None:
            rho = special.j0(2 * np.pi * sc.doppler_hz * sc.slot_s)
        scattered = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
        for slot in range(1, slots):
            scattered[slot] = rho * scattered[slot - 1] + np.sqrt(1 - rho**2) * scattered[slot]
        blocked = two_state_chain(rng, shape, sc.blockage_fraction, sc.blockage_slots)
        true = (
            abs(np.sqrt(self.k) + scattered) ** 2
            / (self.k + 1)
            / 10 ** (blocked * sc.blockage_db / 10)
        )
        return true, true[np.maximum(np.arange(slots) - sc.csi_delay_slots, 0)]

    def shadowing_covariance_db2(self, first, second):
        """Between the shadowing of two paths, each a pair of points."""
        sc = self.scenario

        def shared(ends, others):
            apart_m = np.linalg.norm(np.array(ends)[:, None] - np.array(others), axis=-1)
            return np.exp(-apart_m / sc.shadowing_distance_m).sum()

        return (
            sc.shadowing_db**2
            * shared(first, second)
            / np.sqrt(shared(first, first) * shared(second, second))
        )

    def arrival_path(self, rng, slots):
        """Arrivals [slots, S], by any built-in law."""
        sc, shape = self.scenario, (slots, len(self.sink))
        if sc.arrivals == "poisson":
            return sc.packet_bits * rng.poisson(self.mean_bits / sc.packet_bits, shape)
        if sc.arrivals == "periodic":
            phase = rng.integers(sc.period_slots, size=shape[1])
            return (
                self.mean_bits
                * sc.period_slots
                * (np.arange(slots)[:, None] % sc.period_slots == phase)
            )
        if sc.arrivals == "on-off":
            return (
                self.mean_bits
                / sc.on_fraction
                * two_state_chain(rng, shape, sc.on_fraction, sc.on_slots)
            )
        return np.array([self.draw_arrivals(rng) for _ in range(slots)])

    def draw_arrivals(self, rng):
        sc, chance = self.scenario, rng.random(len(self.sink))
        if sc.arrivals == "bursty":
            return self.mean_bits * sc.burst_slots * (chance < 1 / sc.burst_slots)
        return self.mean_bits * (2 * chance if sc.arrivals == "uniform" else 1)

    def rate_bps(self, snr):
        sc, nats = self.scenario, np.log1p(snr)
        if sc.blocklength is not None:
            dispersion = -np.expm1(-2 * nats)  # 1 - (1 + snr)⁻²
            nats = np.maximum(0, nats - np.sqrt(dispersion / sc.blocklength) * self.q_inverse)
        return sc.bandwidth_hz * nats / np.log(2)

    def link_rates_bps(self, channels, power_w, on_air=True):
        """Each link's rate [L]. Under sinr, the other links that are on air interfere."""
        noise_w = self.noise_w
        if channels.cross is not None:
            others = channels.cross[np.ix_(self.tx, self.rx)] * (1 - np.eye(len(self.tx)))
            noise_w = noise_w + (power_w * on_air) @ others
        return self.rate_bps(power_w * channels.data / noise_w)

    def clear_links(self, channels, on_air_w):
        """Which links' receivers are silent, and hear no other sender, or no stronger one."""
        heard_w = on_air_w * channels.data
        rivals = (self.rx[:, None] == self.rx) & (on_air_w > 0) & ~np.eye(len(self.tx), dtype=bool)
        if channels.cross is not None:
            rivals &= heard_w >= heard_w[:, None]
        return ~rivals.any(axis=1) & ~np.isin(self.rx, self.tx[on_air_w > 0])

    def harvested_w(self, received_w):
        sc, power_w = self.scenario, received_w
        if sc.harvester == "logistic":
            slope, midpoint = sc.logistic_slope_per_w, sc.logistic_midpoint_w
            at_zero = 1 / (1 + np.exp(slope * midpoint))
            sigmoid = 1 / (1 + np.exp(-slope * (received_w - midpoint)))
            power_w = sc.logistic_saturation_w * (sigmoid - at_zero) / (1 - at_zero)
        elif sc.harvester == "piecewise":
            low, high = watts(sc.piecewise_sensitivity_dbm), watts(sc.piecewise_saturation_dbm)
            power_w = sc.piecewise_efficiency * (np.clip(received_w, low, high) - low)
        elif sc.harvester == "table":
            dbm, efficiency = np.array(sc.harvester_curve).T
            taken_w = np.clip(received_w, 1e-300, watts(dbm[-1]))
            power_w = taken_w * np.interp(10 * np.log10(1000 * taken_w), dbm, efficiency, left=0)
        return sc.harvest_efficiency * power_w

    def ambient_path(self, rng, slots):
        """Ambient powers [slots, N], by any built-in law."""
        sc, shape = self.scenario, (slots, len(self.scenario.nodes))
        share = np.ones(shape)
        if sc.ambient == "on-off":
            share = two_state_chain(rng, shape, sc.ambient_on_fraction, sc.ambient_on_slots)
            share = share / sc.ambient_on_fraction
        elif sc.ambient == "daily":
            days = rng.random() + (np.arange(slots)[:, None] + 0.5) * sc.slot_s / sc.ambient_day_s
            share = share * np.pi * np.maximum(np.sin(2 * np.pi * days), 0)
        return share * np.array(sc.ambient_w or 0.0)

    def play(
        self, queues_bits, batteries_j, channels, decision, arrived_bits, ambient_w=None, room=None
    ):
        """Sleep, data, leakage, energy, then arrivals. `room` is what each source can hold."""
        sc, power_w = self.scenario, decision.link_power_w
        queues, batteries = queues_bits.copy(), batteries_j.copy()
        energy_s = decision.energy_share * sc.slot_s
        delivered = dropped = 0.0

        awake = batteries >= sc.sleep_w * sc.slot_s
        batteries -= awake * sc.sleep_w * sc.slot_s
        held_bits, drawn_w = (
            queues_bits[self.tx, decision.link_stream],
            power_w / sc.amplifier_efficiency + sc.transmit_circuit_w,
        )
        # How long the joules at both ends last.
        lasts_s = batteries[self.tx] / np.maximum(drawn_w, 1e-300) * awake[self.tx] * awake[self.rx]
        if sc.receive_circuit_w:
            lasts_s = np.minimum(lasts_s, batteries[self.rx] / sc.receive_circuit_w)
        carried = self.link_rates_bps(channels, power_w, (held_bits > 0) & (lasts_s > 0))
        rates = decision.link_rate_bps if sc.link_coding == "fixed" else carried
        clear = self.clear_links(channels, power_w * (held_bits > 0) * (lasts_s > 0))
        for link in np.flatnonzero((power_w > 0) & (held_bits > 0)):
            tx, rx, stream = self.tx[link], self.rx[link], decision.link_stream[link]
            wanted_s = sc.slot_s - energy_s
            if rates[link] > 0:
                wanted_s = min(wanted_s, held_bits[link] / rates[link])
            on_air_s = min(wanted_s, lasts_s[link])
            if on_air_s > 0:  # Under contention, another link may have drawn on these batteries.
                on_air_s = min(on_air_s, max(batteries[tx], 0) / drawn_w[link])
                if sc.receive_circuit_w:
                    on_air_s = min(on_air_s, max(batteries[rx], 0) / sc.receive_circuit_w)
            # A rate may be exactly what is carried, and these channels were seen in 32 bits.
            heard = rates[link] <= carried[link] * (1 + 1e-5) and clear[link]
            sent = rates[link] * on_air_s * heard
            lost = rates[link] * (wanted_s - on_air_s) if sc.outage == "drop" else 0.0
            queues[tx, stream] -= sent + lost
            batteries[tx] -= drawn_w[link] * on_air_s
            batteries[rx] -= sc.receive_circuit_w * on_air_s
            dropped += lost
            if rx == self.sink[stream]:
                delivered += sent
            else:
                queues[rx, stream] += sent

        batteries *= (1 - sc.battery_leak_per_s) ** sc.slot_s
        field = np.einsum("am,anm->an", decision.beam, channels.energy)
        harvested = energy_s * self.harvested_w(decision.ap_power_w @ np.abs(field) ** 2)
        harvested += sc.slot_s * np.array((sc.ambient_w or 0.0) if ambient_w is None else ambient_w)
        batteries += np.minimum(harvested, decision.charge_limit_j)
        batteries = np.minimum(batteries, sc.battery_j or np.inf)

        sources = self.source, np.arange(len(self.source))
        limit = np.full(queues.shape, sc.buffer_bits or np.inf)
        if sc.objective != "cost":
            limit[sources] = room
        if sc.arrivals == "saturated":
            arrived_bits = np.maximum(queues_bits - queues, 0)[sources]
        queues[sources] += arrived_bits
        kept = np.minimum(queues, limit)
        dropped += (queues - kept).sum()
        return Slot(kept, batteries, energy_s * decision.ap_power_w.sum(), delivered, dropped)

    @cached_property
    def maximal_matchings(self):
        """Every set of node-disjoint links to which none can be added, as rows of 0 and 1."""
        ends = [{tx, rx} for tx, rx in zip(self.tx, self.rx, strict=True)]
        found = [((), set())]
        for link, pair in enumerate(ends):
            found += [((*links, link), busy | pair) for links, busy in found if not busy & pair]
        maximal = [links for links, busy in found if all(busy & pair for pair in ends)]
        return np.array([np.isin(np.arange(len(ends)), links) for links in maximal], float)


class Controller(Model):
    """EECW, for node-exclusive links and linear harvesters."""

    def __init__(self, scenario, v, alpha=2.0):
        super().__init__(scenario)
        sc, self.v = scenario, v
        best = self.rate_bps(self.levels_w * self.link_gain.max() * self.cap / self.noise_w)
        self.delta = max(np.diff(best, prepend=0) / np.diff(self.levels_w, prepend=0))
        self.c = 2 * self.delta / (1 - 1 / alpha)
        peak = {"uniform": 2, "constant": 1, "bursty": sc.burst_slots}[sc.arrivals]
        self.mu_max = sc.slot_s * best[-1] + peak * self.mean_bits.max()
        most_w = sc.ap_power_w * sc.antennas * self.energy_gain.sum(axis=0).max() * self.cap
        self.phi_max = sc.slot_s * max(self.levels_w[-1], most_w)
        self.u0 = max(self.phi_max * (self.c + alpha * self.delta), self.mu_max)

    def imbalance(self, queues_bits, batteries_j):
        return (queues_bits + self.u0).sum(axis=-1) - self.c * batteries_j

    def link_weights(self, queues_bits, z):
        """W [L, S]."""
        return (z[self.tx] - z[self.rx])[:, None] + queues_bits[self.tx] - queues_bits[self.rx]

    def decide(self, queues_bits, batteries_j, channels):
        sc, z = self.scenario, self.imbalance(queues_bits, batteries_j)

        weights = self.link_weights(queues_bits, z)
        rates = self.rate_bps(np.outer(channels.data, self.levels_w) / self.noise_w)
        utility = np.maximum(weights.max(axis=1), 0)[:, None] * rates
        utility -= self.c * np.outer(z[self.tx], self.levels_w)
        worth = np.maximum(utility.max(axis=1), 0)
        matching = self.maximal_matchings[np.argmax(self.maximal_matchings @ worth)]
        link_power_w = matching * (worth > 0) * self.levels_w[utility.argmax(axis=1)]
        f_data = -matching @ worth

        pairs = [principal_beam(h, self.c * sc.harvest_efficiency * z) for h in channels.energy]
        values, beams = map(np.array, zip(*pairs, strict=True))
        ap_power_w = sc.ap_power_w * (self.v < values)
        charging = ap_power_w @ (self.v - values) <= f_data

        return Decision(
            energy_share=float(charging),
            ap_power_w=ap_power_w * charging,
            beam=beams,
            charge_limit_j=(z - self.mu_max) / self.c,
            link_power_w=link_power_w * (not charging),
            link_stream=weights.argmax(axis=1),
        )

    def gain(self, queues_bits, batteries_j, channels, decision):
        """-(F_d or F_e) of any decision: what EECW maximises."""
        z, power_w = self.imbalance(queues_bits, batteries_j), decision.link_power_w
        weights = self.link_weights(queues_bits, z)[np.arange(len(self.tx)), decision.link_stream]
        data = weights @ self.link_rates_bps(channels, power_w) - self.c * z[self.tx] @ power_w
        field = np.einsum("am,anm->an", decision.beam, channels.energy)
        values = np.abs(field) ** 2 @ z * self.c * self.scenario.harvest_efficiency
        energy = decision.ap_power_w @ (values - self.v)
        return decision.energy_share * energy + (1 - decision.energy_share) * data

    def run(self, slots, rng, queues_bits, batteries_j):
        """Yield each slot of a run on the oracle's own random numbers."""
        for _ in range(slots):
            channels = self.draw_channels(rng)
            decision = self.decide(queues_bits, batteries_j, channels)
            slot = self.play(queues_bits, batteries_j, channels, decision, self.draw_arrivals(rng))
            queues_bits, batteries_j = slot.queues_bits, slot.batteries_j
            yield slot
