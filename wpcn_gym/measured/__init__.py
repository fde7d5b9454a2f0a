"""Measured data as scenario keys: channel and arrival traces, K7 traces and harvester curves."""

from wpcn_gym.measured.traces import (
    ChannelTrace,
    read_arrival_trace,
    read_channel_trace,
    write_channel_trace,
)

__all__ = ["ChannelTrace", "read_arrival_trace", "read_channel_trace", "write_channel_trace"]
