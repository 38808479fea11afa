"""The policy whose weights are shared across regions and pairs.

The policy `ppo` repeats its actor in NumPy.
"""

import copy
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from dynregion_agents.legacy.shared import layout as columns
from dynregion_agents.legacy.shared.layout import Layout, present_of
from dynregion_agents.sb3.files import require_finite
from dynregion_env import InputError, Policy
from dynregion_env.toolkit import Action, EnvLike, Expert, Observation, Present, top_level

CLOSED_LOGIT = -30.0
_CUSTOM = "has_custom_layers"
FIRST_LOGIT = -1.0  # most supports are not worth their price


@top_level
class SharedNetwork(nn.Module):
    """Gives a logit for each pair, and the day's value as a sum over its regions.

    An open pair is encoded with its giver, its receiver and the city. It then sees the mean
    encoding of its
    rivals: the open pairs with the same giver, and those with the same receiver.
    """

    def __init__(
        self, layout: Layout, widths: dict[str, list[int]], activation: type[nn.Module] = nn.ReLU
    ) -> None:
        """`widths` has the hidden layers of the actor under "pi", and those of the critic under
        "vf".
        """
        super().__init__()
        self.layout = layout
        self.latent_dim_pi = layout.n_pairs
        self.latent_dim_vf = 1
        first, *others = widths["pi"]
        second, *deeper = others or [first]
        self.activation = activation()
        self.encode = nn.Linear(columns.N_PAIR + 2 * columns.N_REGION + columns.N_CONTEXT, first)
        self.compare = nn.Linear(3 * first, second)
        self.deeper = nn.Sequential(*create_mlp(second, 0, deeper, activation))
        self.decide = nn.Linear([second, *deeper][-1], 1)
        self.critic = nn.Sequential(
            *create_mlp(2 * (columns.N_REGION + columns.N_CONTEXT), 1, widths["vf"], activation)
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
        env, pair = pairs[..., columns.OPEN].nonzero(as_tuple=True)
        chosen = pairs[env, pair]
        giver = chosen[:, columns.GIVER].long()
        receiver = chosen[:, columns.RECEIVER].long()
        features = [
            chosen[:, : columns.N_PAIR],
            regions[env, giver, : columns.N_REGION],
            regions[env, receiver, : columns.N_REGION],
            city[env, : columns.N_CONTEXT],
        ]
        encoded = self.activation(self.encode(columns.spread(torch.cat(features, 1))))
        rivals = [
            _group_means(encoded, env * self.layout.n_regions + region)
            for region in (giver, receiver)
        ]
        compared = self.activation(self.compare(torch.cat([encoded, *rivals], 1)))
        logits = self.decide(self.deeper(compared))
        return torch.full(pairs.shape[:2], CLOSED_LOGIT).index_put((env, pair), logits[:, 0])

    def forward_critic(self, padded: Tensor) -> Tensor:
        city, regions, _ = self.layout.split(padded)
        env, region = regions[..., columns.PRESENT].nonzero(as_tuple=True)
        features = torch.cat(
            [regions[env, region, : columns.N_REGION], city[env, : columns.N_CONTEXT]], 1
        )
        # Costs add up, so the critic also gets the features unsquashed.
        features = torch.cat([columns.spread(features), features / (1.05 - features.abs())], 1)
        values = torch.zeros(len(padded), 1).index_add(0, env, self.critic(features))
        weighted: Tensor = values * city[:, columns.REGION_WEIGHT, None]
        return weighted


def _group_means(rows: Tensor, keys: Tensor) -> Tensor:
    _, group, sizes = torch.unique(keys, return_inverse=True, return_counts=True)
    sums = torch.zeros(len(sizes), rows.shape[1]).index_add(0, group, rows)
    means: Tensor = (sums / sizes[:, None]).index_select(0, group)
    return means


@top_level
class SharedPolicy(ActorCriticPolicy):
    """An actor-critic for Stable-Baselines3 on a `MixedVecEnv`, whose weights fit any city.

    Args:
        observation_space: The algorithm passes it.
        action_space: Likewise.
        *arguments: As for `ActorCriticPolicy`.
        width: Of the two hidden layers, which have ReLU.
        **keywords: As for `ActorCriticPolicy`. `net_arch` and `activation_fn` replace those layers.
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        *arguments: Any,
        width: int = 64,
        **keywords: Any,
    ) -> None:
        self.layout = Layout.of_spaces(observation_space, action_space)
        self._width = width
        self._custom = {
            name: keywords[name]
            for name in ("net_arch", "activation_fn")
            if keywords.get(name) is not None
        }
        super().__init__(observation_space, action_space, *arguments, **keywords)

    def for_env(self, env: EnvLike) -> Policy:
        """Play the present weights. `bench` and `suite` take this method as a policy's factory.

        Args:
            env: Any plain env.

        Returns:
            A deterministic policy.
        """
        return SharedPlayer(self, env)

    def load_state_dict(self, state_dict: Any, *arguments: Any, **keywords: Any) -> Any:
        # A saved model may name those keywords, and yet have the default network.
        if self._custom and _CUSTOM not in state_dict:
            self._custom = {}
            delattr(self, _CUSTOM)
            self._build(lambda _: 0.0)
        return super().load_state_dict(state_dict, *arguments, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        given = self._custom.get("net_arch", [self._width] * 2)
        by_part = given if isinstance(given, dict) else {"pi": given, "vf": given}
        widths = {part: list(by_part.get(part, [])) for part in ("pi", "vf")}
        if not widths["pi"]:
            raise InputError(
                f"SharedPolicy needs a hidden layer for its actor, but net_arch is {given!r}."
            )
        if self._custom:
            self.register_buffer(_CUSTOM, torch.ones(1))
        network = SharedNetwork(self.layout, widths, self._custom.get("activation_fn", nn.ReLU))
        self.mlp_extractor = network  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True)


@top_level
class SharedPlayer(Expert):
    """A copy of a SharedPolicy, or of a subclass, that plays its own `predict` in one city."""

    reads_zones = False
    _present: Present | None = None

    def __init__(self, policy: SharedPolicy, env: EnvLike) -> None:
        require_finite(policy, "The model")
        self._case = self.attach(env)
        trained = policy.layout
        self._present = present_of(env, self._case)
        self._policy = copy.deepcopy(
            policy, {id(policy.action_dist): copy.copy(policy.action_dist)}
        ).cpu()
        needed = Layout.holding([self._case])
        layout = Layout(
            max(trained.n_regions, needed.n_regions), max(trained.n_pairs, needed.n_pairs)
        )
        if layout == trained:
            return
        for part in self._policy.modules():
            vars(part).update(
                {name: layout for name, value in vars(part).items() if isinstance(value, Layout)}
            )
        self._policy.observation_space, self._policy.action_space = layout.spaces()
        try:
            self.act(np.zeros(self._case.observation_size, np.float32))
        except (RuntimeError, ValueError, IndexError) as error:
            raise InputError(
                f"This {type(policy).__name__} fits {trained.n_regions} regions and "
                f"{trained.n_pairs} pairs, and the city has {needed.n_regions} and "
                f"{needed.n_pairs} ({error})."
            ) from None

    def act(self, observation: Observation) -> Action:
        given = self._case.checked(observation)
        padded = self._policy.layout.pad(
            self._case, given.reshape(-1, given.shape[-1]), self._present
        )
        actions = self._policy.predict(padded, deterministic=True)[0][:, : self._case.n_bits]
        return actions.astype(np.int8).reshape(*given.shape[:-1], -1)
