"""The epsilon and theta at which a policy plays the suite's tasks."""

from typing import NamedTuple, Self

from dynregion_env._checks import number
from dynregion_env.simulator.options import Options


class Setting(NamedTuple):
    """None stands for each task's own value, which suits `opc` best."""

    epsilon: float | None = None
    theta: float | None = None

    @classmethod
    def checked(cls, epsilon: float | None, theta: float | None) -> Self:
        return cls(
            None if epsilon is None else number("epsilon", epsilon),
            None if theta is None else number("theta", theta),
        )

    @property
    def options(self) -> Options:
        options = Options()
        if self.epsilon is not None:
            options["epsilon"] = self.epsilon
        if self.theta is not None:
            options["theta"] = self.theta
        return options

    def __str__(self) -> str:
        """As the column `setting` has it."""
        return ", ".join(f"{name} {value:.15g}" for name, value in self.options.items()) or "tuned"


TUNED = Setting()
WIDE = Setting(epsilon=60, theta=0)


def with_setting(label: str, setting: str) -> str:
    """For a place that has only the label. `setting` is the text of a `Setting`."""
    return label if setting == str(TUNED) else f"{label} ({setting})"
