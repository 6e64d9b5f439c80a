"""Predictions as a table: the points, then each output's mean, sd and interval."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpframe.core.errors import DataError, collect_warnings, listing, warn
from gpframe.core.types import Array, Table
from gpframe.io.reading import AUTOMATIC, Reading
from gpframe.io.tables import read_chunks
from gpframe.workflow.columns import encode
from gpframe.workflow.data_files import Choice, input_keys, renamed
from gpframe.workflow.model import Model

_ROWS = 1000  # no more than a model predicts at once, so that the sd and interval share their work


def with_predictions(
    model: Model, X: Table, shown: Table, level: float = 0.95, noise: bool = True
) -> dict[str, Array]:
    """The columns `shown`, then the predictions at X under names that none of them has."""
    prediction = model.predict(X, noise=noise)
    lower, upper = prediction.interval(level)
    figures = {"mean": prediction.mean, "sd": prediction.sd, "lower": lower, "upper": upper}
    table, taken = dict(shown), {name.casefold() for name in shown}
    plain = len(model.outputs) == 1 and not figures.keys() & taken
    for k, output in enumerate(model.outputs):
        prefix = "" if plain else f"{output}_"
        while any(f"{prefix}{name}".casefold() in taken for name in figures):
            prefix += "new_"
        for name, values in figures.items():
            table[prefix + name] = values.reshape(len(values), -1)[:, k]
    return table


def predict_file(
    model: Model,
    path: Path,
    reading: Reading = AUTOMATIC,
    inputs: Choice = (),
    level: float = 0.95,
    noise: bool = True,
) -> Iterator[dict[str, Array]]:
    """The table of predictions at the points in a file, a few rows at a time."""
    keys, done = None, 0
    said: Counter[str] = Counter()
    for table in read_chunks(path, _ROWS, reading):
        spare = len(model.outputs)
        keys = keys or input_keys(table, model.inputs, model.named, inputs, path, spare)
        X = {name: table[key] for name, key in zip(model.inputs, keys, strict=True)}
        points = encode(X, model.runs.space, by_name=True, offset=done)
        if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
            raise DataError(
                f"Points {listing(done + bad + 1)} of {path} hold NaN, infinity or a gap. Correct "
                "or remove them."
            )
        shown = table if isinstance(keys[0], str) else renamed(table, keys, model.inputs)
        with collect_warnings(silent=True) as warnings:
            result = with_predictions(model, X, shown, level, noise)
        for message in warnings:  # those that count points are summed over the file
            count, _, rest = message.partition(" ")
            said.update({rest: int(count)} if count.isdigit() else {message: 0})
        done += len(points)
        yield result
    for message, total in said.items():
        warn(f"{total} {message}" if total else message)
