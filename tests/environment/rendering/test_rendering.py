import copy
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from wpcn_gym import Scenario
from wpcn_gym.layouts import grid
from wpcn_gym.rendering.network_map import AMBIENT, BATTERY, BEAM, STREAM_COLOURS, TROUBLE

# The E-AP has one node due east of it and one due north.
CORNER = Scenario(nodes=[(8, 0), (0, 8)], links=[(1, 2), (2, 1)], streams=[(1, 2)], rician_k_db=60)


def started(scenario=CORNER, **options):
    env = gym.make("WPCN-v0", scenario=scenario, render_mode="rgb_array").unwrapped
    env.reset(seed=0, options=options)
    return env


def pixels(frame, colour):
    return (np.abs(frame - 255 * np.array(to_rgb(colour))).max(axis=-1) < 12).sum()


def test_bars_and_rings_grow_with_queues_and_batteries():
    env, areas = started(), []
    for battery_j in (0, 0.5e-3, 0.95e-3):
        env.reset(seed=0, options={"batteries_j": [battery_j, 1e-3]})
        areas.append(pixels(env.render(), BATTERY))
    assert areas[0] < areas[1] < areas[2]
    empty, full = (started(queues_bits=bits).render() for bits in (0, 100))
    assert pixels(full, STREAM_COLOURS[0]) > pixels(empty, STREAM_COLOURS[0]) + 300


def test_a_link_is_drawn_only_in_the_slot_in_which_it_sends():
    env = started(queues_bits=1e6, batteries_j=1.0)
    areas = []
    for power_w in (0, 1e-3, 0):
        env.step(env.actions.encode(link_power_w=[power_w, 0]))
        areas.append(pixels(env.render(), STREAM_COLOURS[0]))
    assert areas[1] > max(areas[0], areas[2]) + 500


@pytest.mark.parametrize("target", [0, 1])
def test_the_beam_points_at_the_node_that_it_charges(target):
    # Mirror images about the y axis, which a wrong sign in the steering would swap.
    env = started(CORNER.replace(nodes=[(-6, 6), (6, 6)]))
    env.step(env.actions.encode(energy_share=1, beam_weight=np.eye(2)[target]))
    red, _, blue = env.render()[60:530].astype(int).transpose(2, 0, 1)
    columns = np.nonzero(red > blue + 30)[1]
    middle = 0.53 * red.shape[1]
    assert np.mean((columns > middle) == target) > 0.7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "scenario",
    [
        lambda: grid(10, 25),
        lambda: CORNER.replace(node_names=["$\\oops{$", "b\n" * 50], antennas=1, battery_j=1e-6),
        lambda: CORNER.replace(nodes=[(0, 0, 1), (0, 0, 2)], access_points=[(0, 0), (0, 0, 3)]),
    ],
)
def test_large_and_odd_networks_give_fresh_bright_frames(scenario):
    env = started(scenario())
    first = env.render()
    env.step(np.full(env.action_space.shape, 0.5, np.float32))
    second = env.render()
    assert first.shape == (640, 720, 3) and first.dtype == np.uint8
    assert second.mean() > 200 and (first != second).any()


def test_an_env_that_has_rendered_can_be_copied():
    env = started()
    assert np.array_equal(env.render(), copy.deepcopy(env).render())


def test_record_video_writes_a_film(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("WPCN-v0", render_mode="rgb_array", max_episode_steps=3)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorder:
        recorder.reset(seed=0)
        for _ in range(3):
            recorder.step(recorder.action_space.sample())
    (film,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(film) as clip:
        assert clip.size == [720, 640] and 200 < clip.get_frame(0).mean() < 254


WITHOUT_A_DISPLAY = """
import sys, gymnasium as gym
for mode in ("rgb_array", "human"):
    with gym.make("wpcn_gym:WPCN-v0", render_mode=mode) as env:
        env.reset(seed=0)
        env.step(env.action_space.sample())
        print(env.render() is None, "matplotlib.pyplot" in sys.modules)
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_frames_need_no_pyplot_and_a_window_warns_once():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND")
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_A_DISPLAY],
        env={key: value for key, value in os.environ.items() if key not in hidden},
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines() == ["False False", "True True"], done.stderr
    assert done.stderr.count("needs a display") == 1


@pytest.mark.parametrize("keys", [{"blockage_db": 10, "blockage_fraction": 0.5}, {"sleep_w": 1e-3}])
def test_blocked_links_and_nodes_that_are_down_are_marked_in_red(keys):
    def red_pixels(**keys):
        env = gym.make("WPCN-v0", render_mode="rgb_array", **keys)
        env.reset(seed=0)
        env.step(env.unwrapped.actions.encode())
        return (abs(env.render()[:540].astype(int) - (178, 24, 43)).max(axis=-1) < 20).sum()

    assert red_pixels(**keys) > 200 > 20 * red_pixels()


def test_a_collision_is_drawn_only_when_both_ends_send():
    env, red = started(CORNER.replace(medium_access="contention", streams=[(1, 2), (2, 1)])), []
    for powers_w in ([1e-3, 0], [1e-3, 1e-3]):
        env.reset(seed=0, options={"queues_bits": 1e6, "batteries_j": 1.0})
        env.step(env.actions.encode(link_power_w=powers_w, link_stream=[0, 1]))
        red.append(pixels(env.render(), TROUBLE))
    assert red[1] > red[0] + 200


@pytest.mark.parametrize("ap_power_w", [4, 0])
def test_ambient_power_is_drawn_and_an_absent_access_point_is_not(ap_power_w):
    env = started(CORNER.replace(ambient_w=1e-5, ap_power_w=ap_power_w))
    before = pixels(env.render(), AMBIENT)
    env.step(env.actions.encode())
    assert pixels(env.render(), AMBIENT) > before + 50
    assert (pixels(env.render(), BEAM) > 50) == bool(ap_power_w)
