"""Tables of runs, in and out."""

from os import PathLike

import pandas as pd

from gpframe.core.errors import FormatError
from gpframe.core.types import Table


def read_table(path: str | PathLike[str]) -> Table:
    """The columns of a CSV file with a header row."""
    try:
        frame = pd.read_csv(path, float_precision="round_trip", skipinitialspace=True)
    except OSError as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise FormatError(f"{path} is not a CSV table with a header row: {error}") from error
    return {str(name).strip(): frame[name].to_numpy() for name in frame}


def to_csv(table: Table) -> str:
    return str(pd.DataFrame(table).to_csv(index=False, lineterminator="\n"))
