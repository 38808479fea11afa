"""Defaults that depend on other arguments, such as the edition or the recipe."""


class Unset:
    """Marks a default, so that it can be told from the same value given on purpose."""


class UnsetNumber(Unset, float):
    pass


class UnsetCount(Unset, int):
    pass


class UnsetText(Unset, str):
    pass
