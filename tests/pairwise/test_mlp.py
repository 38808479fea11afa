"""`Mlp`: its arrays and its file, and all that can follow one."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
import safetensors.numpy
from gymnasium.envs.registration import EnvSpec

from dynregion_env import DynRegionsEnv, Gain, InputError, PairwiseEnv, make_policy, pairwise_policy
from dynregion_env.env.rollouts import ROLL_OUT
from dynregion_env.observation.fitted import end_values, prices
from dynregion_env.simulator.terms import DEFAULT_WEIGHTS
from dynregion_env.toolkit import Mlp
from tests.helpers import finish
from tests.pairwise.days import column, play, random_answers

N_FEATURES = len(PairwiseEnv.feature_names)
QUESTIONS = np.random.default_rng(0).normal(size=(200, N_FEATURES)).astype(np.float32)


def arrays(*widths, seed=0):
    random = np.random.default_rng(seed)
    shapes = list(zip(widths, [N_FEATURES, *widths], strict=False))
    weights = [random.normal(size=shape) / np.sqrt(shape[1]) for shape in shapes]
    return weights, [random.normal(size=width) / 10 for width in widths]


def fickle(width=5, activation="tanh"):
    """It leans on the previewed cost, but every feature can tip an answer."""
    (first, last), (bias, _) = arrays(width, 1)
    first[0] = 0
    first[0, column("preview.cost")] = -1
    last[0, 0] = 2
    return Mlp([first, last], [bias, [-0.1]], activation)


@pytest.mark.parametrize("activation", ["ReLU", "Tanh"])
@pytest.mark.parametrize("n_outputs", [1, 2])
def test_it_answers_as_its_torch_network(activation, n_outputs):
    torch = pytest.importorskip("torch")
    nn = torch.nn
    torch.manual_seed(0)
    hidden = nn.Sequential(nn.Linear(N_FEATURES, 13), getattr(nn, activation)())
    sequential = nn.Sequential(hidden, nn.Linear(13, n_outputs, bias=False))
    outputs = sequential(torch.from_numpy(QUESTIONS)).detach().numpy()
    expected = outputs.argmax(axis=1) if n_outputs == 2 else outputs[:, 0] > 0

    network = Mlp.from_torch(sequential)
    sequential[1].weight.data.zero_()
    assert network(QUESTIONS).tolist() == expected.astype(int).tolist()
    assert 0 < expected.sum() < len(expected)
    assert network(QUESTIONS[3]) == expected[3]


def test_a_torch_network_that_computes_more_is_refused():
    nn = pytest.importorskip("torch").nn
    first = nn.Linear(N_FEATURES, 4)
    for layers in (
        [first, nn.GELU(), nn.Linear(4, 1)],
        [first, nn.Linear(4, 1)],
        [first, nn.ReLU(), nn.Linear(4, 1), nn.Sigmoid()],
        [first, nn.ReLU(), nn.Linear(4, 4), nn.Tanh(), nn.Linear(4, 1)],
    ):
        with pytest.raises(InputError, match="This one is: Linear"):
            Mlp.from_torch(nn.Sequential(*layers))


@pytest.mark.parametrize(
    ("weights", "biases", "message"),
    [
        ([np.ones((1, N_FEATURES + 6))], [[0]], rf"needs \(1, {N_FEATURES}\).*plain question"),
        ([np.ones((N_FEATURES, 1))], [[0]], "a row for each of its biases"),
        ([np.ones((4, N_FEATURES)), np.ones((1, 5))], [np.ones(4), [0]], "outputs of layer 0"),
        (*arrays(3), "one number, or two"),
        (arrays(4, 1)[0], [np.ones(4)], "2 matrices and 1 biases"),
        ([np.full((1, N_FEATURES), np.nan)], [[0]], r"weights\[0\] holds .* not finite"),
        ([np.ones((1, N_FEATURES))], [[np.inf]], r"biases\[0\] holds .* not finite"),
        ([np.ones(N_FEATURES)], [[0]], "must be a matrix"),
        ([[["a"]]], [[0]], "no array of real numbers"),
        ([], [], "an array for each layer"),
    ],
)
def test_wrong_arrays_are_named(weights, biases, message):
    with pytest.raises(InputError, match=message):
        Mlp(weights, biases)


def test_other_questions_are_refused():
    with pytest.raises(InputError, match="observation='question'"):
        fickle()(np.zeros((2, N_FEATURES + 6)))
    with pytest.raises(InputError, match="not finite"):
        fickle()(np.full(N_FEATURES, np.nan))


def test_it_comes_back_from_its_file_and_from_a_pickle(tmp_path):
    network = fickle()
    file = tmp_path / "new" / "network.safetensors"
    network.save(file)
    for twin in (Mlp.load(file), pickle.loads(pickle.dumps(network))):
        assert twin == network != fickle(activation="relu")
        assert np.array_equal(twin(QUESTIONS), network(QUESTIONS))

    with pytest.raises(InputError, match="overwrite"):
        fickle(6).save(file)
    assert Mlp.load(file) == network
    fickle(6).save(file, overwrite=True)
    assert Mlp.load(file) == fickle(6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer than this release"),
        ({"features": ["mine", *PairwiseEnv.feature_names[1:]]}, "other features.*city.time"),
        ({"features": PairwiseEnv.feature_names[::-1]}, "in another order"),
        ({"activation": "gelu"}, "activation must be"),
    ],
)
def test_a_file_with_another_header_is_refused(change, message, tmp_path):
    file = tmp_path / "network.safetensors"
    fickle().save(file)
    header = {"version": 1, "activation": "tanh", "features": PairwiseEnv.feature_names} | change
    tensors = safetensors.numpy.load(file.read_bytes())
    file.write_bytes(safetensors.numpy.save(tensors, {"dynregions_mlp": json.dumps(header)}))
    with pytest.raises(InputError, match=message):
        Mlp.load(file)


def test_a_damaged_or_foreign_file_is_refused(tmp_path):
    file = tmp_path / "network.safetensors"
    with pytest.raises(InputError, match="no file"):
        Mlp.load(file)
    fickle().save(file)
    foreign = safetensors.numpy.save({"0.weight": np.ones(3)})
    for content in (file.read_bytes()[:-9], b"", pickle.dumps(fickle()), foreign):
        file.write_bytes(content)
        with pytest.raises(InputError, match="damaged, or was not written by"):
            Mlp.load(file)


def stepped(env, network, first_action, epochs):
    """The rewards of a copy of the env, which plays that action and then follows the network."""
    twin = pickle.loads(pickle.dumps(env))
    policy = pairwise_policy(network)(twin)
    observation, reward, *_ = twin.step(first_action)
    rewards = [reward]
    for _ in range(epochs - 1):
        observation, reward, *_ = twin.step(policy(observation))
        rewards.append(reward)
    return rewards


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"scenario": "bad-day", "epsilon": 60, "theta": 0, "outside_weight": 3},
        {"scenario": "restless", "dispatch": "early", "max_bundle": 3},
    ],
)
def test_a_rollout_under_it_equals_stepping_under_its_policy(arguments):
    env = DynRegionsEnv(**arguments)
    env.reset(seed=1)
    actions = np.array([np.zeros(len(env.pairs)), np.ones(len(env.pairs))], np.int8)
    n_kernels = set()
    for network in (fickle(), fickle(21, "relu"), Mlp(*arrays(9, 4, 2, seed=3))):
        for _ in range(32):
            env.step(actions[0])
        futures = env.forecast(future="true")
        rewards = futures.rollouts(actions, 14, then=network).rewards[:, 0]
        for action, own in zip(actions, rewards, strict=True):
            assert own.tolist() == pytest.approx(stepped(env, network, action, 14), abs=1e-12)
        n_kernels.add(len(ROLL_OUT._entries))
    assert not np.allclose(rewards, futures.rollouts(actions, 14).rewards[:, 0])
    assert len(n_kernels) == 1


@pytest.mark.slow
def test_the_planner_improves_on_its_base_and_reads_it_from_a_file(tmp_path):
    network = fickle()
    file = tmp_path / "width=5,seed=0.safetensors"
    network.save(file)
    env = DynRegionsEnv(horizon=300)
    policy = make_policy(f"planner:base={file},futures=0", env)
    cost = finish(env, policy)["cost"]
    assert cost == finish(env, make_policy("planner", env, base=network, futures=0))["cost"]
    assert cost != finish(env, "planner:futures=0")["cost"]
    assert cost < finish(env, pairwise_policy(network)(env))["cost"]
    assert policy.fingerprint == network.fingerprint


@pytest.mark.slow
def test_the_gain_is_over_the_baselines_answer_and_under_its_play():
    network = fickle()
    gain = Gain(baseline=network, epochs=4, clip=None, always=True)
    day = play(PairwiseEnv(gain=gain, horizon=300), random_answers(0), seed=2)
    for step in day.steps:
        assert step.reward == step.gain * (step.answer - int(network(step.question)))

    env = DynRegionsEnv(horizon=300)
    values = end_values(prices(DEFAULT_WEIGHTS, env.instance))
    _, info = env.reset(seed=2)
    while not info:
        plan = np.full(len(env.pairs), -1, np.int8)
        for step in (step for step in day.steps if step.time == env.time):
            plans = np.array([plan, plan])
            plans[:, step.pair] = 0, 1
            played = env.forecast(future="true").rollouts(plans, 4, network, ends=True)
            ends = played.regions.view(np.float32).reshape(2, 4, -1) @ values
            no, yes = played.rewards.sum(axis=(1, 2)) + ends.sum(axis=1)
            assert step.gain == pytest.approx((yes - no) * env.instance.n_orders / 20, abs=1e-6)
            plan[step.pair] = step.answer
        *_, info = env.step(plan == 1)


def test_in_a_specs_json_a_baseline_stands_as_its_file(tmp_path):
    network = fickle()
    env = gym.make("DynRegionsPairwise-v0", gain=Gain(baseline=network))
    with pytest.raises(TypeError, match="save the network first"):
        env.spec.to_json()

    network.save(tmp_path / "network.safetensors")
    text = gym.make("DynRegionsPairwise-v0", gain=Gain(baseline=network)).spec.to_json()
    assert gym.make(EnvSpec.from_json(text)).unwrapped._simulation.gain.baseline == network
    fickle(6).save(tmp_path / "network.safetensors", overwrite=True)
    with pytest.raises(InputError, match="no longer holds the network"):
        gym.make(EnvSpec.from_json(text))


def test_what_is_no_network_is_refused_by_its_arguments_name():
    with pytest.raises(InputError, match="baseline must be an Mlp or its file"):
        Gain(baseline=len)
    with pytest.raises(InputError, match="base must be an Mlp or its file"):
        make_policy("planner:base=3", DynRegionsEnv())
