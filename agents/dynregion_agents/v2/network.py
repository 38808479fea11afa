"""The actor, which policy.py repeats, and the critic.

Each makes the slopes of a linear function, since costs add up.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from dynregion_agents.v2.inputs import linear
from dynregion_agents.v2.rows import SLOTS, RowLayout
from dynregion_env.toolkit import Twins

CLOSED_LOGIT = -30.0
FIRST_LOGIT = -1.0  # most supports are not worth their price


class Network(nn.Module):
    # Stable-Baselines3 asks for the widths of the two outputs by these names.
    latent_dim_pi = SLOTS
    latent_dim_vf = 1

    def __init__(self, layout: RowLayout, twins: Twins, width: int) -> None:
        super().__init__()
        self.layout = layout
        self.twins = twins
        inputs = layout.inputs
        self.encode = nn.Linear(inputs.n_actor, width)
        self.compare = nn.Linear(3 * width, width)
        self.decide = nn.Linear(width, 1 + inputs.n_effects)
        self.appraise = nn.Linear(inputs.n_region + inputs.n_city, width)
        self.value = nn.Linear(width, 1 + inputs.n_region)
        for parameter in (*self.decide.parameters(), *self.value.parameters()):
            nn.init.zeros_(parameter)
        self.decide.bias.data[0] = FIRST_LOGIT

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(rows), self.forward_critic(rows)

    def forward_actor(self, rows: Tensor) -> Tensor:
        """A pair is encoded with its regions and the city.

        It then sees its rivals for each region.
        """
        inputs = self.layout.inputs
        city, regions, slots = self.layout.split(rows)
        env, slot = slots[..., inputs.matters].nonzero(as_tuple=True)
        pairs = slots[env, slot, : inputs.n_pair]
        ends = slots[env, slot, inputs.n_pair :].long()
        own_regions = regions[env[:, None], ends, : inputs.n_region].flatten(1)

        hidden = self.encode(3 * torch.cat([pairs, own_regions, city[env]], 1)).relu()
        rivals = [_sum_of_others(hidden, env * self.layout.n_regions + end) for end in ends.T]
        compared = self.compare(torch.cat([hidden, *rivals], 1)).relu()
        logits = linear(self.decide(compared), pairs[:, inputs.effects])
        return torch.full((len(rows), SLOTS), CLOSED_LOGIT).index_put((env, slot), logits)

    def forward_critic(self, rows: Tensor) -> Tensor:
        """A sum over the regions. It is centred, so it learns only what tells twins apart."""
        city, regions, _ = self.layout.split(rows)
        env, region = regions[..., -1].nonzero(as_tuple=True)
        features = regions[env, region, :-1]
        hidden = self.appraise(torch.cat([features, city[env]], 1)).relu()
        values = linear(self.value(hidden), features)
        totals = torch.zeros(len(rows)).index_add(0, env, values)
        return self.twins.centred(totals)[:, None]


class PairPolicy(ActorCriticPolicy):
    """The network's outputs are the logits and the value themselves."""

    def __init__(
        self, *arguments: Any, layout: RowLayout, twins: Twins, width: int, **keywords: Any
    ) -> None:
        self._layout = layout
        self._twins = twins
        self._width = width
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        network = Network(self._layout, self._twins, self._width)
        self.mlp_extractor = network  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True)


def _sum_of_others(rows: Tensor, keys: Tensor) -> Tensor:
    """Over the rows with the same key, divided by the size of that group."""
    _, group, sizes = torch.unique(keys, return_inverse=True, return_counts=True)
    sums = torch.zeros(len(sizes), rows.shape[1]).index_add(0, group, rows)
    means: Tensor = (sums.index_select(0, group) - rows) / sizes[group, None]
    return means
