"""A real Ray cluster for tests, which stays on this machine."""

import contextlib
import os
from pathlib import Path

import pytest


@contextlib.contextmanager
def local_ray(monkeypatch):
    """Yield the cluster's address. Whoever connects must have disconnected by the end."""
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # Keeps Ray on the loopback.
    paths = str(Path(__file__).parent), os.environ.get("PYTHONPATH")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, paths)))
    ray = pytest.importorskip("ray")
    from ray.cluster_utils import Cluster

    monkeypatch.setattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False)  # Read at import.
    # Even with the dashboard and usage statistics off, this server probes cloud metadata hosts.
    monkeypatch.setattr("ray._private.node.Node.start_api_server", lambda *args, **keys: None)
    head = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "include_dashboard": False}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    try:
        yield cluster.address
        assert not ray.is_initialized()
    finally:
        cluster.shutdown()
