"""Frames, videos and GIFs."""

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from dynregion_env.env.base import simulation_of
from dynregion_env.pictures import scene
from tests.helpers import city, finish, make
from tests.simulator.test_worked_cases import ODD_CITIES


def test_a_courier_is_drawn_along_the_route():
    """Assigned at 5 at x = -10, pickup at 17, leaves at 19, at the door x = 20 from 39 to 43, then
    back.
    """
    env = make(
        instance=city([(0, 0)], [(0, 20, 0, 3, 9)], [(-10, 0, 0, 100)]), n_regions=1, day="recorded"
    )
    env.reset()
    seen = {}
    while env.time < 50:
        env.step([0])
        couriers = scene.couriers_at_work(
            simulation_of(env).case.city, simulation_of(env).state_in_play()
        )
        seen[env.time] = (couriers.places[0, 0], scene.ACTIVITIES[couriers.activities[0]])
    assert [seen[time] for time in (5, 10, 25, 50)] == [
        (-10, "idle"),
        (-5, "to a pickup"),
        (6, "delivering"),
        (13, "idle"),
    ]


def test_a_support_shows_in_the_frame_and_rendering_changes_nothing():
    frames = []
    for bit in (0, 1):
        env = make(render_mode="rgb_array")
        env.reset(seed=0)
        env.step([bit] + [0] * 11)
        frames.append(env.render())
    assert frames[0].shape == (640, 512, 3)
    assert frames[0].dtype == np.uint8
    assert (frames[0] != frames[1]).any(axis=2).sum() > 300
    assert finish(env) == finish(make())


@pytest.mark.slow
@pytest.mark.parametrize("name", ODD_CITIES)
def test_odd_cities_render(name):
    env = make(instance=ODD_CITIES[name][0], n_regions=ODD_CITIES[name][1], render_mode="rgb_array")
    finish(env, "always")
    assert env.render().std() > 10


def test_the_vector_env_renders_each_day():
    envs = gym.make_vec("DynRegions-v0", 2, render_mode="rgb_array")
    env = make(render_mode="rgb_array")
    envs.reset(seed=0), env.reset(seed=1)
    assert np.array_equal(envs.render()[1], env.render())


@pytest.mark.slow
def test_gymnasium_records_a_video(tmp_path):
    pytest.importorskip("moviepy", reason="Gymnasium's RecordVideo needs moviepy")
    env = gym.wrappers.RecordVideo(
        gym.make("DynRegions-v0", render_mode="rgb_array", epoch_minutes=60),
        str(tmp_path / "videos"),
    )
    finish(env)
    env.close()
    assert next(tmp_path.glob("videos/*.mp4")).stat().st_size > 5000


@pytest.mark.slow
def test_the_command_writes_policies_side_by_side(cli):
    arguments = ["render", "--policy", "single", "--policy", "opc", "--every", 30]
    assert cli(*arguments).status == 0
    with Image.open("day.gif") as gif:
        assert gif.size == (1024, 640)
        assert gif.n_frames == 7
    assert "already exists" in cli(*arguments).err
