"""The actor, which policy.py repeats, and the critic.

Each makes the slopes of a linear function, since costs add up.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from dynregion_agents.v2.inputs import MATTERS, N_CITY, N_PAIR, N_PRICES, N_REGION, unsquashed
from dynregion_agents.v2.twins import SLOTS, centred, split

CLOSED_LOGIT = -30.0
FIRST_LOGIT = -1.0  # most supports are not worth their price


class Network(nn.Module):
    latent_dim_pi, latent_dim_vf = SLOTS, 1

    def __init__(self, n_regions: int, twins: int, width: int) -> None:
        super().__init__()
        self.n_regions, self.twins = n_regions, twins
        self.encode = nn.Linear(N_PAIR + 2 * N_REGION + N_CITY, width)
        self.compare = nn.Linear(3 * width, width)
        self.decide = nn.Linear(width, N_PRICES)
        self.appraise = nn.Linear(N_REGION + N_CITY, width)
        self.value = nn.Linear(width, N_REGION + 1)
        for parameter in (*self.decide.parameters(), *self.value.parameters()):
            nn.init.zeros_(parameter)
        self.decide.bias.data[0] = FIRST_LOGIT

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(rows), self.forward_critic(rows)

    def forward_actor(self, rows: Tensor) -> Tensor:
        """A pair is encoded with its regions and the city, and then sees its rivals for the giver and the receiver."""
        city, regions, slots = split(rows, self.n_regions)
        env, slot = slots[..., MATTERS].nonzero(as_tuple=True)
        pairs, ends = slots[env, slot, :N_PAIR], slots[env, slot, N_PAIR:].long()
        inputs = torch.cat([pairs, regions[env[:, None], ends, :N_REGION].flatten(1), city[env]], 1)
        hidden = self.encode(3 * inputs).relu()
        rivals = [_sum_of_others(hidden, env * self.n_regions + end) for end in ends.T]
        slopes = self.decide(self.compare(torch.cat([hidden, *rivals], 1)).relu())
        logits = slopes[:, 0] + (slopes[:, 1:] * unsquashed(pairs[:, MATTERS + 1 :])).sum(1)
        return torch.full(slots.shape[:2], CLOSED_LOGIT).index_put((env, slot), logits)

    def forward_critic(self, rows: Tensor) -> Tensor:
        """A sum over the regions. It is centred on the twins, so it learns only what tells them apart."""
        city, regions, _ = split(rows, self.n_regions)
        env, region = regions[..., -1].nonzero(as_tuple=True)
        features = regions[env, region, :N_REGION]
        slopes = self.value(self.appraise(torch.cat([features, city[env]], 1)).relu())
        values = slopes[:, 0] + (slopes[:, 1:] * unsquashed(features)).sum(1)
        totals: Tensor = centred(torch.zeros(len(rows)).index_add(0, env, values), self.twins)
        return totals[:, None]


def _sum_of_others(rows: Tensor, keys: Tensor) -> Tensor:
    _, group, sizes = torch.unique(keys, return_inverse=True, return_counts=True)
    sums = torch.zeros(len(sizes), rows.shape[1]).index_add(0, group, rows)
    means: Tensor = (sums.index_select(0, group) - rows) / sizes[group, None]
    return means


class PairPolicy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, n_regions: int, twins: int, width: int, **keywords: Any) -> None:
        self._sizes = n_regions, twins, width
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = Network(*self._sizes)  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True)
