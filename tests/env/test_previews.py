"""A preview says what the step would do."""

import copy

import numpy as np
import pytest

from dynregion_env import InputError
from dynregion_env.toolkit import EFFECTS, Present
from tests.helpers import make


def stepped(env, action):
    """The orders that a step commits, and all that it decides."""
    (twin := copy.deepcopy(env)).step(action)
    orders = twin.orders()
    return orders[orders["assignment_time"] == env.time], orders[["courier", "next_restaurant"]].to_csv()


@pytest.mark.parametrize("scenario", ["none", "unrestricted"])
@pytest.mark.parametrize("epoch", [40, 112, 125])
def test_it_counts_what_a_step_commits_and_changes_nothing(scenario, epoch):
    env, random = make(scenario=scenario, n_regions=5), np.random.RandomState(epoch)
    env.reset(seed=0)
    for _ in range(epoch):
        env.step(action := random.rand(len(env.pairs)) < 0.1)
    added, (committed, decided) = np.flatnonzero(~action), stepped(env, action)
    preview, names = Present(env).preview(0, action, added), ["committed", "committed_wait", "outside"]
    places = [EFFECTS.index(name) for name in names]

    def totals(orders):
        return [
            len(orders),
            (orders["pickup_time"] - orders["ready_time"].clip(env.time)).sum(),
            orders["outside"].sum(),
        ]

    assert stepped(env, action)[1] == decided
    assert preview.effects[:, 0].tolist() == np.bincount(committed["region"], minlength=5).tolist()
    for pair, changes, matters in zip(added, preview.changes, preview.matters, strict=True):
        orders, all_decided = stepped(env, action | (np.arange(len(action)) == pair))
        assert (preview.effects.sum(axis=0) + changes.sum(axis=0))[places] == pytest.approx(totals(orders))
        assert matters == (all_decided != decided)
    assert preview.matters.any()


@pytest.mark.parametrize("pairs", [[0], [12], [-1]])
def test_only_a_pair_that_is_off_can_be_added(pairs):
    (env := make()).reset()
    with pytest.raises(InputError, match="that are off"):
        Present(env).preview(0, np.arange(12) == 0, pairs)
