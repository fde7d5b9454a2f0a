"""In words: how a scenario's bounds are relaxed, and where they do not apply."""

from wpcn_baselines.bound.hinges import MAX_HINGED_NODES
from wpcn_gym import Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.physics.types import Fading

_LOOSE = "a true lower bound on power and upper bound on capacity, which no policy may reach."
_HIGH = "a true upper bound, which no policy may reach."


def is_hinged(scenario: Scenario) -> bool:
    """Whether the bounds follow the harvester's curve, by `hinges.py`."""
    known = scenario.energy_pilot_j is None and not scenario.csi_delay_slots
    return _is_curved(scenario) and known and len(scenario.nodes) <= MAX_HINGED_NODES


def is_supplied(scenario: Scenario) -> bool:
    """Whether a model or a trace gives some channels, which may then depend on each other."""
    net = build_network(scenario)
    return net.data_fading.supplied or net.energy_fading.supplied


def relaxations(scenario: Scenario, joint: bool, one_job: bool = False) -> tuple[str, ...]:
    """A sentence for each. With none, a stationary policy reaches the bound."""
    net, curved = build_network(scenario), _is_curved(scenario)
    finite = scenario.buffer_bits is not None or scenario.battery_j is not None
    least_power = scenario.objective == "cost"
    loose, side = (_LOOSE, "lower") if least_power else (_HIGH, "upper")
    notes = {
        f"Matchings are relaxed to a time budget at each node: a true {side} bound, and a tight "
        "one while data takes little of the time.": not joint,
        f"Interference is left out: {loose}": scenario.interference == "sinr" and not one_job,
        f"Each harvester is taken at its best efficiency throughout: {loose}": curved
        and not is_hinged(scenario),
        f"Each harvester keeps its threshold, but never saturates: {loose}": is_hinged(scenario)
        and not one_job,
        "Storage is taken as unlimited. The bound does not apply to a policy that drops bits, "
        "since that carries less traffic.": finite and least_power,
        f"Storage is taken as unlimited: {loose}": finite and not least_power,
        f"A source is taken to have room for any burst: {loose}": not (
            least_power
            or finite
            or scenario.saturated
            or scenario.arrivals in ("uniform", "constant")
        ),
        "The channels' law comes from a sample of the model or trace. The bound holds if "
        "that law is stationary and has no fade too rare for the sample.": is_supplied(scenario),
        f"The controller is credited with fresher channel knowledge than it has: {loose}": (
            is_flattered(net.data_fading) or is_flattered(net.energy_fading)
        ),
        f"A node pays its sleep power only while it sends or receives: {loose}": scenario.sleep_w
        > 0,
        f"Batteries are taken not to leak: {loose}": scenario.battery_leak_per_s > 0,
    }
    return tuple(note for note, holds in notes.items() if holds)


def _is_curved(scenario: Scenario) -> bool:
    return scenario.harvester != "linear" and scenario.ap_power_w > 0


def is_flattered(fading: Fading) -> bool:
    """Whether the bounds take more to be known of these channels than is seen."""
    lasting = fading.correlation or fading.blockage.fraction or fading.supplied
    return bool(lasting and (fading.delay_slots or not fading.perfect))
