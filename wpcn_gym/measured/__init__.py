"""Measured data as scenario keys: channel and arrival traces, and harvester curves."""

from wpcn_gym.measured.harvesters import HarvesterCurve, read_harvester_curve
from wpcn_gym.measured.simulators import from_deepmimo, from_sionna, link_gains
from wpcn_gym.measured.traces import (
    ChannelTrace,
    read_arrival_trace,
    read_channel_trace,
    write_channel_trace,
)

__all__ = [
    "ChannelTrace",
    "HarvesterCurve",
    "from_deepmimo",
    "from_sionna",
    "link_gains",
    "read_arrival_trace",
    "read_channel_trace",
    "read_harvester_curve",
    "write_channel_trace",
]
