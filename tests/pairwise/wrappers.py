"""What a researcher might put around the pairwise env."""

import gymnasium as gym
import numpy as np

from dynregion_env import BoxActions, FlatInfo
from tests.pairwise.days import column


def normalised(env):
    """With the statistics of a training that is over."""
    wrapper = gym.wrappers.NormalizeObservation(env)
    wrapper.obs_rms.mean += 0.3
    wrapper.obs_rms.var *= 4
    wrapper.update_running_mean = False
    return wrapper


def stacked(env):
    frames = gym.wrappers.FrameStackObservation(env, 3, padding_type="zero")
    return gym.wrappers.FlattenObservation(frames)


def with_entries(env, n_entries):
    (size,) = env.observation_space.shape
    return gym.spaces.Box(-np.inf, np.inf, (size + n_entries,))


class Present(gym.ObservationWrapper):
    """It reads each member that tells of the day."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = with_entries(env, 4)

    def observation(self, question):
        base = self.unwrapped
        if base.pair is None:
            return np.append(question, np.zeros(4, np.float32))
        _, receiver = base.pairs[base.pair]
        orders = base.snapshot().orders
        n_waiting = np.sum((orders["region"] == receiver) & np.isnan(orders["courier"]))
        no_support = np.zeros((1, base.case.n_bits))
        soon = base.forecast(1, seed=0).rollouts(no_support, 2, builtin_cost=True).rewards.sum()
        return np.append(question, np.float32([n_waiting, base.time / 100, receiver, soon]))


class Masked(gym.Wrapper):
    """It answers no itself wherever the pair's number is a multiple of three."""

    def reset(self, **keywords):
        question, info = self.env.reset(**keywords)
        question, *_ = self._skip((question, 0.0, False, False, info))
        return question, info

    def step(self, action):
        return self._skip(self.env.step(action))

    def _skip(self, result):
        while self.unwrapped.pair is not None and self.unwrapped.pair % 3 == 0:
            result = self.env.step(np.zeros(self.action_space.shape, int))
        return result


class Remembering(gym.Wrapper):
    """It shows the last reward, the last day's cost, and a number that is drawn for each day."""

    last_cost = 0.0

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = with_entries(env, 3)

    def reset(self, **keywords):
        question, info = self.env.reset(**keywords)
        self.drawn = self.np_random.random()
        return np.append(question, np.float32([0, self.last_cost, self.drawn])), info

    def step(self, action):
        question, reward, is_over, is_cut, info = self.env.step(action)
        if is_over:
            self.last_cost = info.get("metrics", info)["cost"]
        seen = np.append(question, np.float32([reward, self.last_cost, self.drawn]))
        return seen, reward, is_over, is_cut, info


class Contrary(gym.ActionWrapper):
    def action(self, action):
        return 1 - action


class NoDearSupports(gym.Wrapper):
    def reset(self, **keywords):
        self.question, info = self.env.reset(**keywords)
        return self.question, info

    def step(self, action):
        self.question, *rest = self.env.step(action)
        return self.question, *rest

    def action_masks(self):
        return np.array([True, self.question[column("preview.cost")] < 0])


class PreviousQuestion(gym.vector.VectorWrapper):
    """It adds half of the last question, and takes any reset for one of all envs."""

    def reset(self, **keywords):
        self.previous, info = self.env.reset(**keywords)
        self.has_ended = np.zeros(self.num_envs, bool)
        return self.previous.copy(), info

    def step(self, actions):
        questions, rewards, is_over, is_cut, info = self.env.step(actions)
        self.previous[self.has_ended] = 0
        seen = questions + self.previous / 2
        self.previous = questions
        self.has_ended = is_over | is_cut
        return seen, rewards, is_over, is_cut, info


STACKABLE = [normalised, stacked, Present, Masked, Remembering, Contrary, FlatInfo, BoxActions]


def wrapped(env, wrappers):
    for wrapper in wrappers:
        env = wrapper(env)
    return env


def costs_by_hand(env, decide, seeds):
    costs = []
    for seed in seeds:
        seen, _ = env.reset(seed=seed)
        is_over = False
        while not is_over:
            seen, _, is_over, _, info = env.step(decide(np.array([seen]))[0])
        costs.append(info.get("metrics", info)["cost"])
    return costs
