"""Files that hold tables, other than text. Each library is imported only to read its format."""

from collections.abc import Iterator

import gpframe

_FORMATS = {
    "hdf5": "hdf5:Hdf5",
    "matlab": "matlab:Matlab",
    "netcdf": "netcdf:NetCdf",
    "npy": "arrays:Npy",
    "npz": "arrays:Npz",
    "parquet": "parquet:Parquet",
    "xlsx": "workbook:Workbook",
}


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in _FORMATS.items():
        yield gpframe.Component("format", name, f"{__name__}.{target}")
