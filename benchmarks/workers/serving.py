"""The worker's end of the line. It runs in each program's own environment, so it needs only numpy.

A request is one line of JSON: the problem's fields, a method and a number of steps. The worker
saves the final states, and answers with the CPU seconds that stepping took.
"""

import json
import os
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Request = SimpleNamespace
Result = tuple[float, NDArray[Any]]


def serve(solve: Callable[[Request, int], Result]) -> None:
    """`solve` takes a request and a seed."""
    answers = os.fdopen(os.dup(1), "w")
    # Whatever the program prints must not pass for an answer.
    os.dup2(2, 1)
    for line in sys.stdin:
        request = Request(**json.loads(line))
        with np.errstate(all="ignore"):
            results = [solve(request, seed) for seed in range(1, request.replicas + 1)]
        seconds, states = zip(*results, strict=True)
        np.save(request.out, states)
        print(min(seconds), file=answers, flush=True)
