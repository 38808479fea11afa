"""The recipe v2, and its policies ppo-v3 and ppo-v2."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest

from dynregion_agents import PpoV2Policy, PpoV3Policy, Settings
from dynregion_agents.cli import main
from dynregion_agents.v2.inputs import Choices, Inputs
from dynregion_agents.v2.turns import links_among, logits_in_turn
from dynregion_agents.weights import PRESENT_FEATURES, Weights, read_weights
from dynregion_env import InputError, make_policy
from dynregion_env.tasks.supply import SUPPLY_SEEDS
from dynregion_env.toolkit import Case, Twins, case_of, training_cases
from examples.objectives import late
from tests.helpers import finish, make, validation_means


def observations(env, policy):
    seen = []
    finish(env, lambda observation: policy(seen.append(observation) or observation))
    return np.array(seen)


@pytest.mark.parametrize("policy", [PpoV2Policy, PpoV3Policy])
def test_it_is_small_and_learned_from_the_supply_alone(policy):
    facts = read_weights(policy.shipped).facts
    assert policy.shipped.stat().st_size < 2e6
    assert facts["cases"] == []
    assert facts["settings"]["recipe"] == "v2"
    assert facts["settings"]["cities"] > 0
    assert int(training_cases(1)[0].instance.name.split("-")[1]) >= SUPPLY_SEEDS[0]


@pytest.mark.parametrize("name", ["ppo-v2", "ppo-v3"])
def test_it_is_a_function_of_the_observation_alone(name):
    env = make(observation="previews")
    policy = make_policy(name, env)
    seen = observations(env, policy)
    actions = np.array([policy(one) for one in seen])
    never_reset = pickle.loads(pickle.dumps(make_policy(name, make(observation="previews"))))
    assert actions.any()
    assert np.array_equal(never_reset(seen[::-1]), actions[::-1])
    with pytest.raises(InputError, match="previews"):
        never_reset(make().reset(seed=0)[0])


@pytest.mark.parametrize("name", ["ppo-v2", "ppo-v3"])
def test_it_plays_the_same_on_a_plain_env_and_beats_rule(name):
    assert finish(make(), name) == finish(make(observation="previews"), name)
    assert validation_means(name, 30)["cost"] < validation_means("rule", 30)["cost"]
    assert finish(make(n_regions=1), name)["outside_pickups"] == 0


@pytest.mark.parametrize("seed", range(20))
def test_deciding_all_at_once_equals_one_pass_in_turn(seed):
    random = np.random.default_rng(seed)
    inputs = Inputs(PRESENT_FEATURES)
    n_choices = random.integers(30)
    env = np.sort(random.integers(3, size=n_choices))
    ends = np.array([random.permutation(4)[:2] for _ in env], np.int64).reshape(-1, 2)
    features = random.integers(5, size=(n_choices, inputs.n_actor)).astype(np.float32)  # with ties
    alone = random.normal(size=n_choices)
    pushes = random.normal(size=(n_choices, n_choices, 4))

    expected = alone.copy()
    turns = np.argsort(features[:, inputs.cost], kind="stable")
    for turn, later in enumerate(turns):
        for earlier in turns[:turn]:
            if env[earlier] == env[later] and expected[earlier] > 0:
                is_shared = ends[later][:, None] == ends[earlier]
                expected[later] += pushes[earlier, later] @ is_shared.ravel()

    links = links_among(Choices(env, env, features, ends), inputs)
    own_pushes = pushes[links.earlier, links.later, links.relation]
    assert logits_in_turn(alone, own_pushes, links) == pytest.approx(expected)


def test_numpy_repeats_the_network():
    torch = pytest.importorskip("torch", reason="needs the [train] extra")
    from dynregion_agents.v2.network import Network

    inputs = Inputs(PRESENT_FEATURES)
    torch.manual_seed(0)
    network = Network(inputs, width=16, takes_turns=True)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    tensors = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    facts = {"settings": {"recipe": "v2"}, "features": PRESENT_FEATURES}

    envs = gym.make_vec("DynRegions-v0", 4, n_regions=6, observation="previews")
    envs.reset(seed=0)
    for _ in range(110):
        seen, *_ = envs.step(np.zeros(envs.action_space.shape, np.int8))
    own = PpoV3Policy(envs, Weights(tensors, facts)).logits(seen)

    choices = inputs.places_in(case_of(envs)).choices(seen)
    links = links_among(choices, inputs)
    alone, pushes = (tensor.detach().numpy() for tensor in network.actor(choices, links))
    theirs = logits_in_turn(alone, pushes, links)
    assert (theirs != alone).sum() > 4
    assert own[np.isfinite(own)] == pytest.approx(theirs, abs=1e-3)


def test_a_rollout_shows_the_network_every_pair_that_matters():
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    from dynregion_agents.v2.cities import TwinEnvs
    from dynregion_agents.v2.network import Network
    from dynregion_agents.v2.rollouts import play

    inputs = Inputs(PRESENT_FEATURES)
    city = TwinEnvs(Case(n_regions=12), inputs, n_envs=2, twins=Twins(2), seed=0)
    settings = Settings(recipe="v2", twins=2, twin_steps=120)
    network = Network(inputs, width=8, takes_turns=True)
    rollout = play(network, settings, [city], np.random.default_rng(0))

    starts = np.searchsorted(rollout.choices.env, rollout.choices.env)
    is_past_sixteen = np.arange(len(starts)) - starts >= 16
    assert rollout.is_on[is_past_sixteen].any()
    assert rollout.advantages.any()
    assert rollout.advantages.sum(axis=1) == pytest.approx(0, abs=1e-9)


def test_tight_cities_have_another_roster_and_leave_the_others_alone():
    usual = training_cases(4, seed=3)
    mixed = training_cases(4, seed=3, tight=0.5)
    for index in (0, 2):
        assert mixed[index].arguments() == usual[index].arguments()
        assert mixed[index].instance.digest == usual[index].instance.digest
    for index in (1, 3):
        before = usual[index].instance
        after = mixed[index].instance
        assert np.array_equal(after.placement_time, before.placement_time)
        assert after.n_couriers <= before.n_couriers
        assert unevenness(mixed[index]) > 1.5 * unevenness(usual[index])
    with pytest.raises(InputError, match="tight"):
        training_cases(1, tight=1.5)
    with pytest.raises(InputError, match="needs --cities"):
        Settings(recipe="v2", tight=0.5)


def unevenness(case):
    """How far the regions' shares of the couriers are from their shares of the orders."""
    regions = case.regions
    orders = np.bincount(regions.restaurant_region[case.instance.order_restaurant])
    couriers = np.bincount(regions.courier_region, minlength=len(orders))
    return np.abs(orders / orders.sum() - couriers / couriers.sum()).sum()


@pytest.mark.slow
def test_a_short_run_learns_and_is_labelled_as_the_users(cli, tmp_path):
    """Untrained, it never supports, and costs about 30% more than opc."""
    pytest.importorskip("stable_baselines3", reason="needs the [train] extra")
    line = "--recipe v2 --steps 60000 --validations 1 --validation-days 16 --report-days 2"
    arguments = line.split()
    status, out, _ = cli(*arguments, "--threads", 2, "--out", "run", entry=main)
    assert status == 0
    assert out.splitlines()[2].split()[-1] == "yours"
    assert read_weights(tmp_path / "run").facts["history"][-1]["percent"] < 3
    assert read_weights(tmp_path / "run").facts["settings"]["entropy"] == 0.03
    assert finish(make(), "ppo-v2:path=run") == finish(make(), "ppo:path=run")
    assert "no use for" in cli("--recipe", "v2", "--cities", 3, "--regions", 5, entry=main).err


def test_its_defaults_are_those_of_the_shipped_policy_and_leave_the_other_recipes_alone():
    shipped = read_weights(PpoV3Policy.shipped).facts["settings"]
    names = ("learning_rate", "entropy", "twin_steps")
    assert [Settings(recipe="v2").record()[name] for name in names] == [
        shipped[name] for name in names
    ]
    assert [Settings().record()[name] for name in names[:2]] == [0.003, 0.002]
    assert Settings().gae_lambda == 0.9
    assert Settings(recipe="v2").gae_lambda == 0.97
    assert (
        Settings(recipe="v2", entropy=0.002).entropy
        == Settings(recipe="v1", entropy=0.002).entropy
        == 0.002
    )


@pytest.mark.slow
def test_training_does_not_depend_on_an_objectives_units(tmp_path):
    pytest.importorskip("torch", reason="needs the [train] extra")
    from dynregion_agents import Settings, train

    def trained(factor, out):
        small = {"steps": 3000, "envs": 8, "validations": 1, "validation_days": 2, "report_days": 0}
        objective = functools.partial(scaled, factor=factor)
        return read_weights(
            train(Settings(recipe="v2", objective=objective, out=out, threads=1, **small))
        )

    tiny = trained(2.0**-40, tmp_path / "tiny")
    huge = trained(2.0**30, tmp_path / "huge")
    assert tiny.fingerprint == huge.fingerprint
    assert tiny.facts["history"][0]["percent"] == huge.facts["history"][0]["percent"] != 0
    assert tiny.tensors["mlp_extractor.decide.weight"].any()
    assert not make_policy(f"ppo:path={tmp_path / 'tiny'}", make()).for_builtin_cost
    with pytest.raises(InputError, match="differs in objective"):
        trained(3, tmp_path / "tiny")
    with pytest.raises(InputError, match="no use for objective"):
        Settings(recipe="ppo", objective=late)


def scaled(day, factor):
    return factor * late(day)
