"""Dependent inputs, from the options `sample` and `correlation`."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import special, stats

from gpframe import Array, DataTable, Input, Model, SpecError, index_of, listing
from gpframe_plugins.analyses.region import Correlated, Region, Tabled
from gpframe_plugins.analyses.values import period

Sample: TypeAlias = Literal["runs"] | DataTable | None

_SLACK = 1e-6  # by which a matrix that was rounded may miss symmetry, or a diagonal of 1
_RIDGE = 1e-10  # lets a matrix be inverted although some inputs determine another
_OPEN_ARC = 0.25  # of a period: a sample that leaves so much empty lies along an arc


def check(options: Any, _: object, correlation: DataTable | None) -> None:
    """An attrs validator of `correlation`, for the faults that show before there is a model."""
    if correlation is None:
        return
    if options.sample is not None:
        raise SpecError("Give sample or correlation, not both.", ("correlation",))
    with SpecError.under("correlation"):
        _matrix(correlation)


def with_rows(
    model: Model, inputs: Mapping[str, object], sample: Sample, correlation: DataTable | None
) -> Region:
    """The distribution of the inputs, in which a sample's rows are taken as they are."""
    space = model.runs.space
    observed = {} if sample is None else _observed(model, inputs, sample)
    observed = {k: _along_arc(space.inputs[k], values) for k, values in observed.items()}
    region = Region.of(space, inputs, observed)
    if correlation is not None:
        with SpecError.under("correlation"):
            return _correlated(region, _among_all(model, correlation))
    if not np.isin(region.free, list(observed)).any():
        return region
    rows = np.column_stack(list(observed.values()))
    return Tabled(space, region.quantiles, region.free, np.array(list(observed)), rows)


def with_copula(
    model: Model, inputs: Mapping[str, object], sample: Sample, correlation: DataTable | None
) -> Region:
    """The same, with a Gaussian copula fitted to the rows, to draw inputs given others.

    Levels have no order to correlate, so a categorical input keeps only its frequencies.
    """
    region = with_rows(model, inputs, sample, correlation)
    if not isinstance(region, Tabled):
        return region
    numeric = np.array([_is_ordered(region.space.inputs[k]) for k in region.tabled])
    kept = numeric & np.isin(region.tabled, region.free)
    rows = region.rows[:, kept]
    if len(rows) <= kept.sum():
        count = f"{len(rows)} rows cannot show how {kept.sum()} inputs depend on each other"
        raise SpecError(f"{count}. Give more rows than inputs, or a correlation.", ("sample",))

    # z = Φ⁻¹(rank / (n + 1))
    scores = special.ndtri(stats.rankdata(rows, axis=0) / (len(rows) + 1))
    matrix = np.eye(len(model.inputs))
    if kept.any():
        matrix[np.ix_(region.tabled[kept], region.tabled[kept])] = np.corrcoef(scores.T)
    return _correlated(region, matrix)


def _is_ordered(item: Input) -> bool:
    """Whether its values can be correlated. False comes before true, even as a category."""
    return not item.levels or item.dtype == "bool"


def _along_arc(item: Input, values: Array) -> Array:
    """Angles such as 350 and 10 as -10 and 10, so that their ranks follow the arc."""
    if item.scale != "periodic":
        return values
    ordered = np.sort(values)
    gaps = np.diff(ordered, append=ordered[0] + period(item))
    if gaps.max() < _OPEN_ARC * period(item):
        return values
    return np.where(values > ordered[gaps.argmax()], values - period(item), values)


def _observed(
    model: Model, inputs: Mapping[str, object], sample: Literal["runs"] | DataTable
) -> dict[int, Array]:
    """The sample's column for each input that varies in the runs and is not among `inputs`."""
    space = model.runs.space
    given = {index_of(name, space.names, "inputs") for name in inputs}
    wanted = [int(k) for k in np.unique(space.source) if k not in given]
    if not wanted:
        message = "Every input is named in inputs, so none is left to take from the sample."
        raise SpecError(f"{message} Leave the dependent ones out of inputs.", ("sample",))
    if not isinstance(sample, DataTable):
        return {k: model.runs.inputs[:, k] for k in wanted}

    by_position = not (sample.named and model.named)
    read = range(len(space.inputs)) if by_position and len(sample) == len(space.inputs) else wanted
    with SpecError.under("sample"):
        values = sample.select([space.inputs[k] for k in read], by_name=model.named)
        columns = dict(zip(read, values.T, strict=True))
        gaps = [space.names[k] for k in wanted if not np.isfinite(columns[k]).all()]
        if gaps:
            raise SpecError(f"The table has gaps in {listing(gaps)}. Fill or remove those rows.")
    return {k: columns[k] for k in wanted}


def _matrix(table: DataTable) -> tuple[list[str], Array]:
    """The names of the columns and the matrix, once it proves to be one of correlations."""
    names = list(table)
    if [str(label) for label in table[names[0]]] == names[1:]:  # a first column names the rows
        names = names[1:]
    if len(names) != table.rows:
        raise SpecError(
            f"Got {table.rows} rows and {len(names)} columns. Give a square matrix, with its rows "
            "in the order of its columns."
        )
    matrix = table.select(names)
    symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=_SLACK)
    if not (symmetric and np.allclose(matrix.diagonal(), 1, rtol=0, atol=_SLACK)):
        raise SpecError(
            "A correlation matrix is symmetric, with no gaps and 1 on its diagonal. Give its rows "
            "in the order of its columns, and put standard deviations in inputs."
        )
    if np.linalg.eigvalsh(matrix)[0] < -_SLACK:
        raise SpecError(
            "No inputs can have all these correlations at once, as the matrix has a negative "
            "eigenvalue. Keep each between -1 and 1, and weaken those that conflict."
        )
    return names, matrix


def _among_all(model: Model, table: DataTable) -> Array:
    """The correlations of all the inputs. Those that the table leaves out are independent."""
    names, matrix = _matrix(table)
    count = len(model.inputs)
    if table.named:
        places = [index_of(name, model.inputs, "columns") for name in names]
    elif len(matrix) == count:
        places = list(range(count))
    else:
        raise SpecError(
            f"Got a matrix of {len(matrix)} inputs, and the model has {count}. Name its columns, "
            f"or give one for each of {listing(model.inputs)}."
        )
    full = np.eye(count)
    full[np.ix_(places, places)] = matrix
    for item, row in zip(model.runs.space.inputs, full, strict=True):
        if not _is_ordered(item) and np.count_nonzero(row) > 1:
            raise SpecError(
                f"{item.name!r} is categorical, and its levels have no order to correlate. "
                "Leave it out, or give a sample instead."
            )
    return full


def _correlated(region: Region, matrix: Array) -> Correlated:
    """The region's marginals, joined by the part of the matrix for the inputs that vary."""
    own = matrix[np.ix_(region.free, region.free)]
    ridge = _RIDGE + max(-np.linalg.eigvalsh(own)[0], 0)
    own = (own + ridge * np.eye(len(own))) / (1 + ridge)
    return Correlated(region.space, region.quantiles, region.free, own)
