"""What a release offers and does, as plain data. It runs unchanged on every release."""

import contextlib
import hashlib
import importlib
import inspect
import io
import re

import gymnasium as gym
import numpy as np

import dynregion_env
from dynregion_agents.cli import main as train_main
from dynregion_env.cli.app import main

PACKAGES = ("dynregion_env", "dynregion_baselines", "dynregion_agents", "dynregion_env.toolkit")
CITIES = {
    "default": {},
    "bad-day": {
        "n_regions": 5,
        "epsilon": 15,
        "theta": 0,
        "scenario": "bad-day:unrestricted_share=0.1",
    },
    "large": {"instance": "synthetic-large", "n_regions": 9, "epsilon": 50},
}


def parameters(function):
    """Each one's name, kind and default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in found
    ]


def names():
    """Every public name, and each public attribute that our own classes define, with its
    parameters.
    """
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{package.__name__}.{name}"] = parameters(value)
            for owner in value.__mro__ if inspect.isclass(value) else ():
                for member in vars(owner) if owner.__module__.startswith("dynregion_") else ():
                    if not member.startswith("_"):
                        found[f"{package.__name__}.{name}.{member}"] = parameters(
                            getattr(value, member)
                        )
    return found


def help_text(entry, *words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        entry([*words, "--help"])
    return text.getvalue()


def flags():
    commands = re.findall(r"^  (\w+)", help_text(main).partition("Commands:")[2], re.MULTILINE)
    texts = {
        "": help_text(main),
        **{one: help_text(main, one) for one in commands},
        "train": help_text(train_main),
    }
    pattern = r"^  (?:-\w, )?(--[\w-]+)"
    return {
        name: sorted(set(re.findall(pattern, text, re.MULTILINE))) for name, text in texts.items()
    }


def actions(policy, env, n_days=3):
    """A checksum of the policy's actions over some days."""
    checksum = hashlib.sha256()
    for seed in range(n_days):
        observation, info = env.reset(seed=seed)
        while not info:
            action = policy(observation)
            checksum.update(np.asarray(action, np.int8).tobytes())
            observation, _, _, _, info = env.step(action)
    return checksum.hexdigest()[:16]


def named_actions(name, city):
    env = gym.make("DynRegions-v0", **CITIES[city])
    return actions(dynregion_env.make_policy(name, env), env)


def continuation(env, n_steps=200):
    """A checksum of what a single or vector env gives from now on, past the end of its day."""
    random = np.random.RandomState(0)
    checksum = hashlib.sha256()
    for _ in range(n_steps):
        observation, reward, over, _, _ = env.step(random.randint(2, size=env.action_space.shape))
        if isinstance(observation, dict):
            observation = np.concatenate([observation[key].ravel() for key in sorted(observation)])
        checksum.update(observation.tobytes() + np.asarray(reward).tobytes())
        if over is True:
            env.reset()
    return checksum.hexdigest()[:16]


def answered(env, n_steps=300):
    """The same for a pairwise env: its questions, rewards and ends, and the days' costs."""
    random = np.random.RandomState(0)
    checksum = hashlib.sha256()
    for _ in range(n_steps):
        *arrays, info = env.step(random.randint(2, size=env.action_space.shape))
        metrics = info.get("final_info", info).get("metrics", {})
        for array in (*arrays, metrics.get("cost", 0.0)):
            checksum.update((np.asarray(array) + 0.0).tobytes())  # -0.0 is 0.0
        if arrays[2] is True:
            checksum.update(env.reset()[0].tobytes())
    return checksum.hexdigest()[:16]


def questions(arguments):
    """That checksum from a seed, for a single and for a vector env."""
    env = gym.make("DynRegionsPairwise-v0", **arguments)
    envs = gym.make_vec("DynRegionsPairwise-v0", 3, **arguments)
    env.reset(seed=1)
    envs.reset(seed=1)
    return [answered(env, n_steps=600), answered(envs)]


def mixed_days(envs):
    """The same for a MixedVecEnv, from a seed."""
    envs.seed(0)
    random = np.random.RandomState(0)
    checksum = hashlib.sha256(envs.reset().tobytes())
    for _ in range(200):
        observations, rewards, _, _ = envs.step(
            random.randint(2, size=(envs.num_envs, *envs.action_space.shape))
        )
        checksum.update(observations.tobytes() + rewards.tobytes())
    return [checksum.hexdigest()[:16], str(envs.observation_space)]


def team_day(team):
    """The same for the rest of a PettingZoo env's day."""
    random = np.random.RandomState(0)
    checksum = hashlib.sha256()
    while team.agents:
        seen, rewards, *_ = team.step({agent: random.randint(2, size=3) for agent in team.agents})
        checksum.update(
            np.array(list(seen.values())).tobytes() + np.round(list(rewards.values()), 9).tobytes()
        )
    return checksum.hexdigest()[:16]
