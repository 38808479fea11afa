"""What was trained on the pairwise env plays the same days wherever a policy can."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from dynregion_env import (
    DynRegionsEnv,
    InputError,
    Padded,
    PairwiseEnv,
    PolicyError,
    bench,
    make_policy,
    pairwise_policy,
    suite,
)
from dynregion_env.toolkit import BENCHMARK
from tests.helpers import finish, validation_means
from tests.pairwise.days import MANY_DAYS, column, play

# Every feature counts, so any difference in a question shows.
WEIGHTS = np.random.RandomState(0).normal(0, 0.1, 200)


def decide(questions):
    weights = WEIGHTS[: questions.shape[1]]
    return questions[:, column("preview.cost")] < np.sin(50 * questions @ weights)


def cost_in_the_pairwise_env(decide, seed, **arguments):
    env = PairwiseEnv(**arguments, reward="scalar")
    return play(env, lambda question: decide(question[None])[0], seed).metrics["cost"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_regions": 6},
        {"n_regions": 1},
        {"dispatch": "early", "max_bundle": 2, "scenario": "bad-day:ready_error=5"},
        {"instance": MANY_DAYS, "n_regions": 3},
    ],
    ids=["default", "no pairs", "options", "many days"],
)
@pytest.mark.parametrize(
    "observation", ["question", pytest.param("lookahead", marks=pytest.mark.slow)]
)
def test_it_plays_the_days_of_the_pairwise_env(arguments, observation):
    expected = [
        cost_in_the_pairwise_env(decide, seed, observation=observation, **arguments)
        for seed in range(3)
    ]
    factory = pairwise_policy(decide, observation=observation)

    env = DynRegionsEnv(**arguments)
    policy = factory(env)
    assert [finish(env, policy, seed)["cost"] for seed in range(3)] == expected

    envs = gym.make_vec("DynRegions-v0", 3, **arguments)
    assert finish(envs, factory(envs), seed=0)["cost"].tolist() == expected


@pytest.mark.slow
def test_wrappers_see_the_lookahead():
    def reversed_entries(env):
        space = gym.spaces.Box(-5, 5, env.observation_space.shape)
        return gym.wrappers.TransformObservation(env, lambda seen: seen[::-1].copy(), space)

    arguments = {"scenario": "bad-day:ready_error=5"}
    factory = pairwise_policy(decide, observation="lookahead", wrappers=[reversed_entries])
    env = DynRegionsEnv(**arguments)
    assert finish(env, factory(env))["cost"] == cost_in_the_pairwise_env(
        lambda questions: decide(questions[:, ::-1].copy()), 0, observation="lookahead", **arguments
    )


@pytest.mark.parametrize("observation", ["previews", "entities"])
def test_it_acts_under_any_observation_and_pickles_with_its_env(observation):
    env = Padded(DynRegionsEnv(observation=observation))
    env, policy = pickle.loads(pickle.dumps((env, pairwise_policy(decide)(env))))
    assert finish(env, policy)["cost"] == cost_in_the_pairwise_env(decide, seed=0)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda questions: 1, r"shape \(1,\)"),
        (lambda questions: np.full(len(questions), 0.7), "0 for no or 1 for yes, not 0.7"),
        (lambda questions: (np.zeros(len(questions)), None), "one array"),
    ],
)
def test_wrong_answers_are_named(wrong, message):
    with pytest.raises(PolicyError, match=message):
        bench(policies={"mine": pairwise_policy(wrong)}, days=1)


def test_decide_must_be_a_function():
    with pytest.raises(InputError, match="must be a function"):
        pairwise_policy("dqn.zip")
    with pytest.raises(InputError, match="'question' or 'lookahead'"):
        pairwise_policy(decide, observation="previews")


@pytest.mark.slow
def test_the_suite_finds_it_blind():
    policies = {own: pairwise_policy(decide, observation=own) for own in ("question", "lookahead")}
    scores = suite(policies, edition=2, split="train", days=1, jobs=1)
    assert scores[["sees_future", "uses", "looks_ahead_with"]].values.tolist() == [
        [False, "simulator", "previews"],
        [False, "simulator", "rollouts"],
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "observation"), [("PPO", "question"), ("DQN", "lookahead"), ("A2C", "question")]
)
def test_a_saved_model_needs_no_wrapper(algorithm, observation, cli):
    sb3 = pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from stable_baselines3.common.env_checker import check_env

    from dynregion_agents import Sb3VecEnv

    check_env(PairwiseEnv())
    envs = Sb3VecEnv(
        gym.make_vec(
            "DynRegionsPairwise-v0",
            2,
            instance=["core-0-200", "suburb-0-200"],
            observation=observation,
        )
    )
    settings = {"PPO": {"n_steps": 32}, "DQN": {"buffer_size": 1000}, "A2C": {}}[algorithm]
    model = getattr(sb3, algorithm)("MlpPolicy", envs, seed=0, **settings).learn(600)
    assert model.ep_info_buffer[0]["l"] > 1
    model.save("model.zip")

    def predict(questions):
        return model.predict(questions, deterministic=True)[0]

    (cost,) = bench(policies="sb3:path=model.zip", observation="entities", days=1)["cost"]
    assert cost == cost_in_the_pairwise_env(predict, BENCHMARK, observation=observation)

    other = {"question": "lookahead", "lookahead": "question"}[observation]
    with pytest.raises(InputError, match=f'observation="{observation}"'):
        make_policy("sb3:path=model.zip", PairwiseEnv(observation=other))
    env = PairwiseEnv(observation=observation)
    policy = make_policy("sb3:path=model.zip", env)
    assert play(env, policy, BENCHMARK).metrics["cost"] == cost
    if algorithm == "PPO":
        assert (
            cli(
                "render", "--policy", "sb3:path=model.zip", "--horizon", 200, "--out", "day.gif"
            ).status
            == 0
        )


@pytest.mark.slow
def test_an_unchanged_dqn_learns_to_beat_rule_in_the_default_city(tmp_path):
    sb3 = pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents import Sb3VecEnv

    envs = Sb3VecEnv(gym.make_vec("DynRegionsPairwise-v0", 32, num_threads=1))
    model = sb3.DQN(
        "MlpPolicy",
        envs,
        gamma=0,
        learning_rate=lambda left: 0.002 * left,
        batch_size=256,
        train_freq=2,
        exploration_final_eps=0.5,
        seed=0,
    )
    model.learn(96_000).save(tmp_path / "dqn.zip")
    learned = validation_means(f"sb3:path={tmp_path / 'dqn.zip'}", 64)
    assert learned["cost"] < validation_means("rule", 64)["cost"]
