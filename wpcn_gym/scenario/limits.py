"""How large a scenario may be."""

MAX_NODES = 2_000
MAX_LINKS = 40_000
MAX_STREAMS = 64
MAX_ACCESS_POINTS = 16
MAX_ANTENNAS = 256
MAX_POWER_LEVELS = 32
MAX_SINR_NODES = 128

MAX_CURVE_POINTS = 10_000
LONGEST = {
    "harvester_curve": MAX_CURVE_POINTS,
    "nodes": MAX_NODES,
    "node_names": MAX_NODES,
    "links": MAX_LINKS,
    "streams": MAX_STREAMS,
    "arrival_rate_bps": MAX_STREAMS,
    "access_points": MAX_ACCESS_POINTS,
    "power_levels_w": MAX_POWER_LEVELS,
}
