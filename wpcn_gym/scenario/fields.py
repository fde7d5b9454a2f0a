"""Every physical setting of a network, with its type, its range and its default."""

import math
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_serializer

from wpcn_gym.models.registry import users_model
from wpcn_gym.scenario.limits import MAX_ANTENNAS, MAX_LINKS


def _within(low: float, high: float, default: Any = ...) -> Any:
    return Field(default, ge=low, le=high, strict=True)


_Position = Annotated[
    tuple[Annotated[float, _within(-1e7, 1e7)], ...], Field(min_length=2, max_length=3)
]
_Pair = tuple[Annotated[int, Field(strict=True)], Annotated[int, Field(strict=True)]]
_Rate = Annotated[float, _within(0, 1e12)]
_Weight = Annotated[float, _within(0, 1e6)]
_Ambient = Annotated[float, _within(0, 1e3)]
_Level = Annotated[float, _within(1e-12, 1e3)]
_Text = Annotated[str, Field(strict=True, min_length=1, max_length=4096)]
_GainDb = Annotated[float, _within(-300, 0)]
_CurvePoint = tuple[Annotated[float, _within(-150, 90)], Annotated[float, _within(0, 1)]]


def is_saturated(arrivals: Any) -> bool:
    """Whether that is the built-in law, and not a user's of the same name."""
    return arrivals == "saturated" and users_model("arrivals", arrivals) is None


class Keys(BaseModel):
    """A scenario's keys, each checked on its own."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    nodes: tuple[_Position, ...] = Field(
        (
            (-8.0, 6.0), (-8.0, -2.5), (-5.0, 2.5), (0.0, 5.0), (5.0, 2.5),
            (10.0, 10.0), (-2.0, -5.0), (5.0, -2.5), (8.0, 0.0),
        ),
        min_length=2,
    )  # fmt: skip
    node_names: tuple[Annotated[str, Field(min_length=1, max_length=200)], ...] | None = None
    access_points: tuple[_Position, ...] = Field(((0.0, 0.0),), min_length=1)
    links: tuple[_Pair, ...] = Field(
        (
            (1, 4), (1, 3), (3, 4), (2, 3), (3, 5), (3, 7), (2, 7), (7, 8), (4, 6),
            (4, 5), (5, 6), (5, 9), (5, 8), (8, 5), (8, 9), (9, 6), (6, 9),
        ),
        min_length=1,
    )  # fmt: skip
    streams: tuple[_Pair, ...] = Field(((1, 6), (2, 9)), min_length=1)

    arrival_rate_bps: _Rate | tuple[_Rate, ...] = 1000.0
    arrivals: _Text = "uniform"
    burst_slots: float = _within(1, 1e6, 20.0)
    slot_s: float = _within(1e-6, 1e3, 0.1)

    antennas: int = _within(1, MAX_ANTENNAS, 20)
    ap_power_w: float = _within(0, 1e6, 4.0)
    power_levels_w: tuple[_Level, ...] = Field((0.25e-3, 0.5e-3, 0.75e-3, 1e-3), min_length=1)

    rician_k_db: float = Field(20.0, strict=True, allow_inf_nan=True)
    carrier_hz: float = _within(3e7, 1e12, 2.4e9)
    bandwidth_hz: float = _within(1, 1e11, 1e5)
    noise_dbm_per_hz: float = _within(-220, 0, -135.0)
    path_loss_exponent: float = _within(1, 8, 3.55)
    distance_scale: float = _within(1e-3, 1e3, 1.0)
    blocklength: Annotated[int, _within(1, 10**18)] | None = None
    block_error: float = _within(1e-30, 0.5, 1e-10)
    interference: Literal["node_exclusive", "sinr"] = "node_exclusive"
    medium_access: Literal["scheduled", "contention"] = "scheduled"
    report_delay_slots: int = _within(0, 1000, 0)

    buffer_bits: Annotated[float, _within(1e-6, 1e18)] | None = None
    battery_j: Annotated[float, _within(1e-18, 1e9)] | None = None
    outage: Literal["hold", "drop"] = "hold"

    energy_pilot_j: Annotated[float, _within(0, 1e30)] | None = None
    data_pilot_j: Annotated[float, _within(0, 1e30)] | None = None
    pilot_noise_dbm: float = _within(-220, 30, -90.0)

    harvester: _Text = "linear"
    harvest_efficiency: float = _within(1e-6, 1, 1.0)
    logistic_saturation_w: float = _within(1e-12, 1e3, 1.61e-3)
    logistic_slope_per_w: float = _within(1e-3, 1e12, 1014.0)
    logistic_midpoint_w: float = _within(0, 1e3, 0.4306e-3)
    piecewise_sensitivity_dbm: float = _within(-120, 60, -22.0)
    piecewise_saturation_dbm: float = _within(-120, 60, -8.0)
    piecewise_efficiency: float = _within(1e-6, 1, 0.35)
    harvester_curve: Annotated[tuple[_CurvePoint, ...], Field(min_length=2)] | None = None

    data_fading: _Text = "rician"
    energy_fading: _Text = "rician"
    fading_correlation: float = _within(-1, 1, 0.0)
    doppler_hz: Annotated[float, _within(0, 1e9)] | None = None
    csi_delay_slots: int = _within(0, 1000, 0)
    link_coding: Literal["rateless", "fixed"] = "rateless"
    blockage_db: float = _within(0, 200, 0.0)
    blockage_fraction: float = _within(0, 0.999, 0.1)
    blockage_slots: float = _within(1, 1e9, 200.0)
    shadowing_db: float = _within(0, 30, 0.0)
    shadowing_distance_m: float = _within(0, 1e6, 10.0)
    shadowing_seed: int = _within(0, 2**63 - 1, 0)
    link_gains_db: tuple[_GainDb, ...] | None = None
    energy_gains_db: tuple[_GainDb, ...] | tuple[tuple[_GainDb, ...], ...] | None = None
    channel_trace: _Text | None = None

    transmit_circuit_w: float = _within(0, 1e3, 0.0)
    amplifier_efficiency: float = _within(1e-6, 1, 1.0)
    receive_circuit_w: float = _within(0, 1e3, 0.0)
    sleep_w: float = _within(0, 1e3, 0.0)
    battery_leak_per_s: float = _within(0, 1, 0.0)

    packet_bits: float = _within(1e-3, 1e12, 100.0)
    period_slots: int = _within(1, 10**9, 10)
    on_fraction: float = _within(1e-6, 1, 0.2)
    on_slots: float = _within(1, 1e9, 300.0)
    arrival_trace: _Text | None = None

    objective: Literal["cost", "throughput", "max-min", "proportional-fair"] = "cost"
    stream_weights: tuple[_Weight, ...] | None = None
    power_budget_w: Annotated[float, _within(1e-9, 1e9)] | None = None

    ambient_w: _Ambient | tuple[_Ambient, ...] | None = None
    ambient: _Text = "constant"
    ambient_on_fraction: float = _within(1e-6, 1, 0.5)
    ambient_on_slots: float = _within(1, 1e9, 100.0)
    ambient_day_s: float = _within(1e-6, 1e9, 86_400.0)
    ambient_trace: _Text | None = None

    network_generator: _Text | None = None
    max_links: Annotated[int, _within(1, MAX_LINKS)] | None = None
    base_load: Annotated[float, _within(1e-6, 100)] | None = None

    @property
    def rates_bps(self) -> tuple[float, ...]:
        """The mean arrival rate of each stream."""
        rate = self.arrival_rate_bps
        return rate if isinstance(rate, tuple) else (rate,) * len(self.streams)

    @property
    def saturated(self) -> bool:
        """Whether every source always has bits."""
        return is_saturated(self.arrivals)

    @property
    def weights(self) -> tuple[float, ...]:
        """Each stream's weight in a throughput objective."""
        return (1.0,) * len(self.streams) if self.stream_weights is None else self.stream_weights

    @property
    def ambient_means_w(self) -> tuple[float, ...]:
        """Each node's `ambient_w`."""
        mean = self.ambient_w
        return mean if isinstance(mean, tuple) else (mean or 0.0,) * len(self.nodes)

    @property
    def link_room(self) -> int:
        """How many links the spaces hold, where each reset brings a new network; otherwise 0."""
        if self.network_generator is None:
            return 0
        nodes = len(self.nodes)
        return self.max_links or min(nodes * (nodes - 1), 10 * nodes)

    @property
    def labels(self) -> tuple[str, ...]:
        """Each node's name, or its number where the scenario has no names."""
        return self.node_names or tuple(str(n + 1) for n in range(len(self.nodes)))

    @field_serializer("rician_k_db")
    def _k_as_plain_data(self, k_db: float) -> float | str:
        return k_db if math.isfinite(k_db) else str(k_db)  # JSON has no infinity.
