"""The generated kinds of city."""

import numpy as np
import pytest

from dynregion_env import InputError, load_instance, synthetic_city
from dynregion_env.instance.blueprints import KINDS


def over_seeds(kind, figure):
    return np.array([figure(synthetic_city(kind, seed, n_orders=500)) for seed in range(8)])


@pytest.mark.slow
def test_the_kinds_differ_as_their_names_say():
    def elongation(city):
        narrow, wide = np.linalg.eigvalsh(np.cov(city.restaurant_xy.T))
        return np.sqrt(wide / narrow)

    def remoteness(city):
        away = np.hypot(*(city.restaurant_xy - np.median(city.restaurant_xy, axis=0)).T)
        return away.max() / np.median(away)

    def load(city):
        return 60 * city.n_orders / (city.off_time - city.on_time).sum()

    assert over_seeds("corridor", elongation).min() > 2 > over_seeds("core", elongation).max()
    assert np.median(over_seeds("suburb", remoteness)) > 2 * np.median(
        over_seeds("centres", remoteness)
    )
    assert over_seeds("spare", load).max() < 1.2 < 1.6 < over_seeds("scarce", load).min()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_draws_the_size_and_the_name_gives_the_city_back(kind):
    cities = [
        synthetic_city(kind, 1),
        synthetic_city(kind, 2),
        synthetic_city(kind, 2, n_orders=20),
    ]
    assert len({city.n_orders for city in cities}) == 3
    assert [load_instance(city.name).digest for city in cities] == [city.digest for city in cities]


def test_a_built_in_city_has_a_fixed_size():
    with pytest.raises(InputError, match="fixed size"):
        synthetic_city("synthetic-small", n_orders=100)
