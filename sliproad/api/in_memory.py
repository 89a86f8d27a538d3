"""Lets a function that reads trajectories from a file take them from memory too."""

import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, cast

import pandas as pd
import pyarrow as pa

from sliproad.api.arguments import PathLike
from sliproad.sim.errors import InputError
from sliproad.sim.results.folder import TRAJECTORIES
from sliproad.sim.results.results import Results

Rest = ParamSpec("Rest")


def taking_tables(
    function: Callable[Concatenate[PathLike, Rest], Results],
) -> Callable[Concatenate[PathLike | pd.DataFrame | Results, Rest], Results]:
    """A table goes through a temporary file, so that it is read and checked as any file is."""

    @functools.wraps(function)
    def call(trajectories: Any, *more: Rest.args, **named: Rest.kwargs) -> Results:
        if isinstance(trajectories, str | os.PathLike):
            return function(trajectories, *more, **named)
        if isinstance(trajectories, Results):
            trajectories = trajectories.tables.get("trajectories")
        if not isinstance(trajectories, pd.DataFrame):
            raise InputError(
                "trajectories: expected a file, a results folder, a DataFrame, or the results of "
                "a run with trajectories=True and no out."
            )
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, TRAJECTORIES)
            try:
                trajectories.rename(columns=str).to_parquet(path)
            except (pa.ArrowException, ValueError) as error:
                raise InputError(f"trajectories: the table cannot be read ({error}).") from None
            try:
                return function(path, *more, **named)
            except InputError as error:
                raise InputError(str(error).replace(str(path), "trajectories")) from None

    return cast(Callable[..., Results], call)
