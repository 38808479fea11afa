"""`Gain`: the length, the future and the clip of the reward, and labels."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from dynregion_env import DynRegionsEnv, FlatInfo, Gain, InputError, PairwiseEnv, make_policy
from dynregion_env.machinery.randomness import branch
from dynregion_env.observation.fitted import end_values, prices, rule_under
from dynregion_env.simulator.state import GAINS
from dynregion_env.toolkit import Case
from tests.pairwise.days import both_plans, column, play, random_answers


def true_future(env):
    return env.forecast(future="true")


def three_sampled_futures(env):
    """With the keys that the gain takes."""
    status = env._simulation.status[0]
    with np.errstate(over="ignore"):
        key = branch(branch(status.key, GAINS), status.epoch)
        keys = np.array([branch(key, future) for future in range(3)])
    futures = env.forecast(3)
    futures._simulation.copy_present(env._simulation, 0, keys, "sampled")
    return futures


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gain", "futures_of"),
    [
        (Gain(always=True), true_future),
        (Gain(epochs=3, clip=None, always=True), true_future),
        (Gain(future="sampled", n_futures=3, clip=1, always=True), three_sampled_futures),
    ],
)
def test_the_gain_is_that_of_two_rollouts(gain, futures_of):
    arguments = {"outside_weight": 5, "wait_weight": 2, "scenario": "declines", "horizon": 400}
    day = play(PairwiseEnv(**arguments, gain=gain), random_answers(2), seed=1)
    case = Case(**arguments)
    rule = rule_under(case.day.weights)
    values = end_values(prices(case.day.weights, case.instance))
    plain = DynRegionsEnv(**arguments, observation="previews")
    by_rule = make_policy("rule", plain, bias=rule.bias)
    clip = gain.clip or np.inf

    for step, plans in both_plans(plain, by_rule, day, seed=1):
        played = futures_of(plain).rollouts(plans, gain.epochs, rule, ends=True)
        ends = played.regions.view(np.float32).reshape(2, gain.n_futures, 4, -1) @ values
        no, yes = (played.rewards.sum(axis=2) + ends.sum(axis=2)).mean(axis=1)
        minutes = (yes - no) * case.instance.n_orders / 2
        assert step.gain == pytest.approx(np.clip(minutes / 20, -clip, clip), abs=1e-6)
        assert step.reward == step.gain * (
            step.answer - step.question[column("rule.answer")].item()
        )

    largest = max(abs(step.gain) for step in day.steps)
    assert largest == gain.clip or (gain.clip is None and largest > 3)


@pytest.mark.parametrize("future", ["true", "sampled"])
def test_labels_change_no_reward_and_no_reward_changes_a_label(future):
    def played(**arguments):
        return play(PairwiseEnv(**arguments), random_answers(0), seed=0).steps

    without = played(gain=Gain(future=future))
    labelled = played(gain=Gain(future=future, always=True))
    scalar = played(gain=Gain(future=future, always=True), reward="scalar")
    assert {step.gain for step in without} == {None}
    assert [step.reward for step in labelled] == [step.reward for step in without]
    assert [step.gain for step in scalar] == [step.gain for step in labelled]
    assert [step.reward for step in scalar] == [step.reward for step in played(reward="scalar")]


def test_a_sampled_gain_does_not_depend_on_the_orders_to_come():
    def gain_at_noon(gain, *, with_later_orders):
        env = PairwiseEnv(gain=gain)
        env.reset(seed=0)
        while env.time < 180:
            env.step(0)
        if not with_later_orders:
            status = env._simulation._batch.states.status
            status["n_orders"] = status["n_placed"]
        env = pickle.loads(pickle.dumps(env))  # which remembers no rollout
        return env.step(1)[4]["gain"]

    for future, differs in {"true": True, "sampled": False}.items():
        gain = Gain(future=future, clip=None, always=True)
        gains = {gain_at_noon(gain, with_later_orders=own) for own in (True, False)}
        assert (len(gains) == 2) == differs


def test_a_step_without_a_question_has_the_label_0_also_under_flat_info():
    env = FlatInfo(PairwiseEnv(n_regions=1, gain=Gain(always=True)))
    _, first = env.reset(seed=0)
    *_, info = env.step(1)
    assert info["gain"] == 0
    assert first.keys() == info.keys()


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_it_comes_back_from_a_specs_json(make):
    gain = Gain(epochs=np.int64(4), future="sampled", n_futures=2, clip=None, always=True)
    text = make("DynRegionsPairwise-v0", gain=gain).spec.to_json()
    assert make(EnvSpec.from_json(text)).unwrapped._simulation.gain == gain

    newer = text.replace('"dynregions_version": 1', '"dynregions_version": 99')
    with pytest.raises(InputError, match="newer release"):
        make(EnvSpec.from_json(newer))


def test_it_is_frozen_and_pickles():
    gain = Gain(epochs=4)
    assert pickle.loads(pickle.dumps(gain)) == gain
    with pytest.raises(dataclasses.FrozenInstanceError):
        gain.epochs = 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gain": {"epochs": 0}}, "epochs must be"),
        ({"gain": {"future": "none"}}, "'true' or 'sampled'"),
        ({"gain": {"n_futures": 4}}, "one true future"),
        ({"gain": {"clip": 0}}, "clip must be"),
        ({"gain": {"always": "no"}}, "always must be True or False"),
        ({"gain": {"futures": 2}}, "no setting 'futures'"),
        ({"gain": "sampled"}, "must be a Gain"),
        ({"gain": {"epochs": 5}, "reward": "scalar"}, "only if it has always=True"),
        ({"gain": {"always": True}, "reward": "scalar", "wait_weight": 0}, "wait_weight=0"),
    ],
)
def test_a_wrong_gain_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        PairwiseEnv(**arguments)
