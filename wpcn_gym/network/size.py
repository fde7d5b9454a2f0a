"""The memory that a network may ask for, checked from its keys before anything is allocated."""

from wpcn_gym.models.blocks import block_slots
from wpcn_gym.physics.channels import HISTORY
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario

MAX_STATE_NUMBERS = 2**27
MAX_SAMPLED_CHANNELS = 2**28


def check_size(scenario: Scenario) -> None:
    """Refuse a network whose channels, with their past and their future, no env could hold."""
    nodes, delay = len(scenario.nodes), scenario.csi_delay_slots
    data = len(scenario.links) + (scenario.interference == "sinr") * nodes**2
    energy = len(scenario.access_points) * nodes * scenario.antennas
    lasting = delay or scenario.fading_correlation or scenario.doppler_hz or scenario.blockage_db
    numbers = 2 * energy
    for channels, model in ((data, scenario.data_fading), (energy, scenario.energy_fading)):
        ahead = (model != "rician") * block_slots(channels)
        numbers += 2 * channels * (ahead + bool(lasting or ahead) * (HISTORY + delay + 1))
    if numbers > MAX_STATE_NUMBERS:
        raise InputError(
            f"this network is too large: its channels hold {numbers:,} numbers, over the limit of "
            f"{MAX_STATE_NUMBERS:,}; use fewer nodes, antennas, access_points or csi_delay_slots"
        )


def check_sample(slots: int, channels: int) -> int:
    """`slots`, if a sample of that many fits in memory."""
    if slots * channels > MAX_SAMPLED_CHANNELS:
        raise InputError(
            f"this network is too large: {slots:,} samples of its {channels:,} channels are over "
            f"the limit of {MAX_SAMPLED_CHANNELS:,}; use fewer nodes, antennas or access_points"
        )
    return slots
