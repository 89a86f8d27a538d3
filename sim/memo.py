"""Spares a function of arrays the work that it has lately done."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

Method = TypeVar("Method", bound=Callable[..., Any])

_KEPT = 4


def remembering(method: Method) -> Method:
    """Keep the last few answers with the first argument. Nobody may change them,
    or any argument but an array."""

    @wraps(method)
    def recall(owner: Any, *given: Any) -> Any:
        asked = [one.tobytes() if isinstance(one, np.ndarray) else one for one in given]
        kept = vars(owner).setdefault(f"_answers_of_{method.__name__}", [])
        for question, answer in kept:
            if question == asked:
                return answer
        answer = method(owner, *given)
        kept[:] = [(asked, answer), *kept[: _KEPT - 1]]
        return answer

    return cast(Method, recall)
