"""One name for a wrapper of single envs and for that of vector envs."""

from typing import Any, ClassVar, cast

import gymnasium

from dynregion_env._checks import InputError
from dynregion_env._gym_types import SingleEnv, VectorEnv
from dynregion_env._pickles import Versioned
from dynregion_env.env.native import NativeVectorEnv


class Either(
    Versioned, gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs
):
    """On a vector env, the class builds its `Vector` in its place; on a `parallel_env`, another
    view of that.
    """

    Vector: ClassVar[type]

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if hasattr(type(env), "seen_through"):
            return env.seen_through(cls.__name__, *arguments, **keywords)
        if not isinstance(env, gymnasium.vector.VectorEnv):
            return super().__new__(cls)
        if not isinstance(env.unwrapped, NativeVectorEnv):
            raise InputError(
                f"{cls.__name__} wraps the native vector env; for another, pass it in "
                "wrappers=[...]."
            )
        return cls.Vector(env, *arguments, **keywords)

    def __init__(self, env: SingleEnv | VectorEnv, **keywords: Any) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, **keywords)
        gymnasium.Wrapper.__init__(self, cast(SingleEnv, env))  # `__new__` took the others
