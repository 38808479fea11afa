"""The actor, which policy.py repeats in NumPy, and the critic.

Each makes the slopes of a linear function, since costs add up.
"""

import numpy as np
import torch
from torch import Tensor, nn

from dynregion_agents.v2.inputs import Choices, Indices, Inputs, linear_terms
from dynregion_agents.v2.turns import N_RELATIONS, Links
from dynregion_env.toolkit import Observation

FIRST_LOGIT = -1.0  # most supports are not worth their price
MESSAGE_SIZE = 4  # what a pair that is on tells the later ones


class Network(nn.Module):
    def __init__(self, inputs: Inputs, width: int, takes_turns: bool) -> None:
        super().__init__()
        self.inputs = inputs
        self.takes_turns = takes_turns
        # A checkpoint holds the optimizer's state by the order of these layers.
        self.encode = nn.Linear(inputs.n_actor, width)
        self.compare = nn.Linear(3 * width, width)
        self.decide = _zero_layer(width, 1 + inputs.n_effects)
        self.appraise = nn.Linear(inputs.n_region + inputs.n_city, width)
        self.value = _zero_layer(width, 1 + inputs.n_region)
        if takes_turns:
            self.tell = nn.Linear(width, MESSAGE_SIZE)
            self.listen = _zero_layer(width, N_RELATIONS * MESSAGE_SIZE)
            self.tell.bias.data[0] = 1.0  # at first it tells mainly that it is on
        self.decide.bias.data[0] = FIRST_LOGIT

    def actor(self, choices: Choices, links: Links) -> tuple[Tensor, Tensor]:
        """Each choice's logit while no other is on, and the push along each link."""
        inputs = torch.from_numpy(choices.inputs)
        hidden = self.encode(3 * inputs).relu_()
        rivals = [_sum_of_others(hidden, regions) for regions in links.regions.T]
        compared = self.compare(torch.cat([hidden, *rivals], dim=1)).relu_()
        terms = linear_terms(choices.inputs[:, self.inputs.effects])
        alone = (self.decide(compared) * torch.from_numpy(terms)).sum(dim=1)
        if not self.takes_turns:
            return alone, torch.zeros(len(links.later))

        told = self.tell(compared).index_select(0, torch.from_numpy(links.earlier))
        ears = self.listen(compared).view(-1, MESSAGE_SIZE)
        heard = ears.index_select(0, torch.from_numpy(links.later * N_RELATIONS + links.relation))
        return alone, (told * heard).sum(dim=1)

    def critic(self, regions: Observation, env: Indices, n_envs: int) -> Tensor:
        """Each env's value, as a sum over its rows in `regions`."""
        hidden = self.appraise(torch.from_numpy(regions)).relu_()
        terms = linear_terms(regions[:, : self.inputs.n_region])
        values = (self.value(hidden) * torch.from_numpy(terms)).sum(dim=1)
        return torch.zeros(n_envs).index_add(0, torch.from_numpy(env), values)


def _zero_layer(n_inputs: int, n_outputs: int) -> nn.Linear:
    layer = nn.Linear(n_inputs, n_outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


def _sum_of_others(rows: Tensor, groups: Indices) -> Tensor:
    """Over the rows of the same group, divided by its size."""
    sizes = np.bincount(groups)
    shares = torch.from_numpy(1 / sizes.astype(np.float32)[groups, None])
    group = torch.from_numpy(groups.copy())
    sums = torch.zeros(len(sizes), rows.shape[1]).index_add_(0, group, rows)
    return sums.index_select(0, group).sub_(rows).mul_(shares)
