"""A term of the cost is declared once.

These fail if something that should follow from it does not.
"""

import numpy as np
import pytest

import dynregion_env as dr
from dynregion_env.evaluation.options import EnvOptions
from dynregion_env.simulator.terms import COST_TERMS, DEFAULT_WEIGHTS
from dynregion_env.toolkit import COST_PARTS

# Every term comes to something here: couriers are short, and trips carry several orders.
HARD_DAY = {
    "instance": "scarce-3-300",
    "horizon": 700,
    "max_bundle": 3,
    "scenario": "bad-day:ready_error=5",
}
each_term = pytest.mark.parametrize("term", COST_TERMS, ids=lambda term: term.name)


def only(term):
    return dict.fromkeys(DEFAULT_WEIGHTS, 0) | {term.argument: 3}


@each_term
def test_what_the_steps_charge_adds_up_to_what_the_day_is_measured_at(term):
    env = dr.DynRegionsEnv(**HARD_DAY, **only(term), reward="vector")
    _, info = env.reset(seed=0)
    parts = np.zeros(len(COST_TERMS))
    while not info:
        _, reward, _, _, info = env.step(np.ones(env.action_space.shape))
        assert reward in env.reward_space
        parts -= reward
    cost = info["metrics"]["cost"]
    assert cost > 0
    assert parts[COST_PARTS.index(f"{term.name}_cost")] == pytest.approx(cost, rel=1e-4)
    assert parts.sum() == pytest.approx(cost, rel=1e-4)


@pytest.mark.slow
@each_term
def test_the_regions_shares_add_up_to_the_cost(term):
    pytest.importorskip("pettingzoo", reason="needs the [multiagent] extra")
    team = dr.parallel_env(**HARD_DAY, **only(term), reward="own")
    team.reset(seed=0)
    total = 0
    while team.agents:
        actions = {agent: np.ones(team.action_space(agent).shape) for agent in team.agents}
        _, rewards, _, _, infos = team.step(actions)
        total -= sum(rewards.values())
    assert total == pytest.approx(infos["region_0"]["metrics"]["cost"])


@each_term
def test_a_weight_is_a_flag_and_is_recorded(term, cli):
    assert EnvOptions().env_arguments()[term.argument] == term.default_weight
    flag = "--" + term.argument.replace("_", "-")
    ran = cli("bench", "--policy=static", "--days=1", flag, 7, "--json")
    assert ran.status == 0, ran.err
    days = dr.bench(policies="static", days=1, **{term.argument: 7})
    assert days[term.argument].tolist() == [7]
    assert f'"cost": {float(days["cost"][0])!r}' in ran.out
