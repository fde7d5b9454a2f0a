"""Hypothesis strategies for random networks with random combinations of the scenario keys."""

from hypothesis import strategies as st

from wpcn_gym import Scenario

seeds = st.integers(0, 2**32)
_positions = st.lists(st.floats(-12, 12), min_size=2, max_size=3)


def _decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def _some(required=None, **optional):
    return st.fixed_dictionaries(required or {}, optional=optional)


_FREE_KEYS = _some(
    access_points=st.lists(_positions, min_size=1, max_size=3),
    slot_s=_decades(-3, 0),
    antennas=st.integers(1, 12),
    ap_power_w=_decades(-1, 2),
    power_levels_w=st.sets(_decades(-5, -2), min_size=1, max_size=4).map(sorted),
    rician_k_db=st.floats(-30, 40),
    carrier_hz=_decades(8.5, 10),
    bandwidth_hz=_decades(4, 7),
    noise_dbm_per_hz=st.floats(-174, -125),
    path_loss_exponent=st.floats(2, 4),
    distance_scale=st.floats(0.2, 2),
    interference=st.just("sinr"),
    buffer_bits=_decades(0, 6),
    battery_j=_decades(-8, -3),
    outage=st.just("drop"),
    medium_access=st.just("contention"),
    report_delay_slots=st.integers(1, 3),
    harvest_efficiency=st.floats(0.1, 1),
    fading_correlation=st.floats(-1, 1),
    link_coding=st.just("fixed"),
    blockage_db=st.floats(1, 30),
    transmit_circuit_w=_decades(-5, -1),
    amplifier_efficiency=st.floats(0.05, 1),
    receive_circuit_w=_decades(-5, -1),
    sleep_w=_decades(-8, -3),
    battery_leak_per_s=_decades(-4, -0.1),
)
_ARRIVALS = _some(arrivals=st.sampled_from(["constant", "poisson", "periodic", "on-off"])) | _some(
    {"arrivals": st.just("bursty")}, burst_slots=st.floats(1, 30)
)
_AIMS = _some() | _some(
    {"objective": st.sampled_from(["throughput", "max-min", "proportional-fair"])},
    arrivals=st.just("saturated"),
    power_budget_w=_decades(-2, 1),
)
_AMBIENT = _some() | _some(
    {"ambient_w": _decades(-8, -3)},
    ambient=st.sampled_from(["on-off", "daily"]),
    ap_power_w=st.just(0),
)
_CODES = _some() | _some({"blocklength": st.integers(10, 10**4)}, block_error=_decades(-12, -1))
_PILOTS = _some(
    data_pilot_j=_decades(-7, 0), csi_delay_slots=st.integers(1, 4), shadowing_db=st.floats(1, 10)
) | _some(
    {"energy_pilot_j": _decades(-7, 0)},
    data_pilot_j=_decades(-7, 0),
    pilot_noise_dbm=st.floats(-110, -70),
)
_CURVES = st.dictionaries(st.integers(-60, 0), st.floats(0, 1), min_size=2, max_size=5).map(
    lambda curve: sorted(curve.items())
)
_HARVESTERS = (
    _some()
    | _some({"harvester_curve": _CURVES})
    | _some(
        {"harvester": st.just("logistic")},
        logistic_saturation_w=st.floats(1e-4, 1.6e-3),
        logistic_slope_per_w=st.floats(100, 1000),
        logistic_midpoint_w=st.floats(0, 2e-3),
    )
    | _some(
        {"harvester": st.just("piecewise")},
        piecewise_sensitivity_dbm=st.floats(-60, -21),
        piecewise_saturation_dbm=st.floats(-20, 0),
        piecewise_efficiency=st.floats(0.1, 1),
    )
)


@st.composite
def scenarios(draw, perfect_csi=False, any_question=False):
    """Two to seven nodes. A chain of links gives every stream a route.

    With `any_question`, some have a throughput objective or ambient power.
    """
    nodes = draw(st.lists(_positions, min_size=2, max_size=7))
    numbers = range(1, len(nodes) + 1)
    pairs = [(a, b) for a in numbers for b in numbers if a != b]
    chain = {(n, n + 1) for n in numbers[:-1]}
    forward = st.sampled_from([(a, b) for a, b in pairs if a < b])
    streams = draw(st.lists(forward, min_size=1, max_size=3))
    keys = {
        "nodes": nodes,
        "links": sorted(chain | draw(st.sets(st.sampled_from(pairs), max_size=10))),
        "streams": streams,
        "arrival_rate_bps": draw(_decades(0, 6) | st.tuples(*[_decades(0, 6)] * len(streams))),
    }
    for group in [_FREE_KEYS, _ARRIVALS, _CODES, _HARVESTERS, *([] if perfect_csi else [_PILOTS])]:
        keys |= draw(group)
    if any_question:
        keys |= draw(_AIMS) | draw(_AMBIENT)
        if keys.get("arrivals") == "saturated":
            keys.pop("burst_slots", None)
        if keys.get("ap_power_w") == 0:
            keys.pop("power_budget_w", None)
    return Scenario(**keys)
