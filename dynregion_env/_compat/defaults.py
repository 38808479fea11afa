"""Defaults that a release froze, though a later edition or recipe has its own."""


class Unset:
    """Marks a default, so that it can be told from the same value given on purpose."""


class UnsetNumber(Unset, float):
    pass


class UnsetText(Unset, str):
    pass
