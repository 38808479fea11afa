"""The policy whose weights are shared across regions and pairs. policy.py repeats its actor in NumPy."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from dynregion_agents import layout as columns
from dynregion_agents.layout import Layout
from dynregion_agents.policy import Actor
from dynregion_agents.weights import Weights
from dynregion_env import Policy
from dynregion_env.toolkit import case_of, top_level

CLOSED_LOGIT = -30.0
FIRST_LOGIT = -1.0  # most supports are not worth their price


class SharedNetwork(nn.Module):
    """Gives a logit for each pair, and the day's value as a sum over its regions.

    An open pair is encoded with its giver, its receiver and the city. It then sees the mean encoding of its
    rivals: the open pairs with the same giver, and those with the same receiver.
    """

    def __init__(self, layout: Layout, width: int) -> None:
        super().__init__()
        self.layout = layout
        self.latent_dim_pi, self.latent_dim_vf = layout.n_pairs, 1
        self.encode = nn.Linear(columns.N_PAIR + 2 * columns.N_REGION + columns.N_CONTEXT, width)
        self.compare = nn.Linear(3 * width, width)
        self.decide = nn.Linear(width, 1)
        self.critic = nn.Sequential(
            nn.Linear(2 * (columns.N_REGION + columns.N_CONTEXT), width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
            nn.Linear(width, 1),
        )
        for layer in self.modules():
            if isinstance(layer, nn.Linear):
                nn.init.orthogonal_(layer.weight, 2**0.5 if layer.out_features > 1 else 0.01)
                nn.init.zeros_(layer.bias)
        nn.init.constant_(self.decide.bias, FIRST_LOGIT)

    def forward(self, padded: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(padded), self.forward_critic(padded)

    def forward_actor(self, padded: Tensor) -> Tensor:
        city, regions, pairs = self.layout.split(padded)
        day, pair = pairs[..., columns.OPEN].nonzero(as_tuple=True)
        chosen = pairs[day, pair]
        giver, receiver = chosen[:, columns.GIVER].long(), chosen[:, columns.RECEIVER].long()
        features = [
            chosen[:, : columns.N_PAIR],
            regions[day, giver, : columns.N_REGION],
            regions[day, receiver, : columns.N_REGION],
            city[day, : columns.N_CONTEXT],
        ]
        encoded = self.encode(columns.spread(torch.cat(features, 1))).relu()
        rivals = [_group_means(encoded, day * self.layout.n_regions + region) for region in (giver, receiver)]
        logits = self.decide(self.compare(torch.cat([encoded, *rivals], 1)).relu())
        return torch.full(pairs.shape[:2], CLOSED_LOGIT).index_put((day, pair), logits[:, 0])

    def forward_critic(self, padded: Tensor) -> Tensor:
        city, regions, _ = self.layout.split(padded)
        day, region = regions[..., columns.PRESENT].nonzero(as_tuple=True)
        features = torch.cat([regions[day, region, : columns.N_REGION], city[day, : columns.N_CONTEXT]], 1)
        # Costs add up, so the critic also gets the features unsquashed.
        features = torch.cat([columns.spread(features), features / (1.05 - features.abs())], 1)
        values = torch.zeros(len(padded), 1).index_add(0, day, self.critic(features))
        weighted: Tensor = values * city[:, columns.REGION_WEIGHT, None]
        return weighted


def _group_means(rows: Tensor, keys: Tensor) -> Tensor:
    _, group, sizes = torch.unique(keys, return_inverse=True, return_counts=True)
    sums = torch.zeros(len(sizes), rows.shape[1]).index_add(0, group, rows)
    means: Tensor = (sums / sizes[:, None]).index_select(0, group)
    return means


@top_level
class SharedPolicy(ActorCriticPolicy):
    """An actor-critic for Stable-Baselines3 on a `MixedVecEnv`, whose weights fit any city. It takes `width`."""

    def __init__(
        self, observation_space: Any, action_space: Any, *arguments: Any, width: int = 64, **keywords: Any
    ) -> None:
        self._layout, self._width = Layout.of_spaces(observation_space, action_space), width
        super().__init__(observation_space, action_space, *arguments, **keywords)

    def for_env(self, env: Any) -> Policy:
        """The present weights as a deterministic policy for any plain env. It is a factory for `bench` and `suite`."""
        tensors = {name: tensor.cpu().numpy() for name, tensor in self.state_dict().items()}
        return Actor(case_of(env), Weights(tensors, {"settings": {"network": "shared"}, "cases": [None]}))

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = SharedNetwork(self._layout, self._width)  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True)
