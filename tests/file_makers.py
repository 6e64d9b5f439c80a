"""The bytes of a file of each format, from arrays by name, made as their usual programs do."""

import io
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import scipy.io

MATLAB_7_3 = b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def repacked(content, method=zipfile.ZIP_DEFLATED, edit=lambda name, member: member):
    """A zip with its members compressed in another way, or edited."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w", method) as new:
        for name in old.namelist():
            new.writestr(name, edit(name, old.read(name)))
    return buffer.getvalue()


def csv(arrays):
    return pd.DataFrame(arrays).to_csv(index=False).encode()


def workbook(arrays, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.active.append(list(arrays))
    for row in zip(*(np.asarray(column).tolist() for column in arrays.values()), strict=True):
        book.active.append(row)
    edit(book)
    return saved(book.save)


def parquet(arrays):
    return saved(pd.DataFrame(arrays).to_parquet)


def npy(arrays):
    return saved(lambda file: np.save(file, np.rec.fromarrays(arrays.values(), names=list(arrays))))


def npz(arrays):
    return saved(lambda file: np.savez_compressed(file, **arrays))


def in_hdf5(fill, **options):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", **options) as root:
        fill(root)
    return buffer.getvalue()


def hdf5(arrays):
    def fill(root):
        for name, array in arrays.items():
            array = np.asarray(array)
            stored = array.astype(object) if array.dtype.kind == "U" else array
            root.create_dataset(name, data=stored, compression="gzip" if array.ndim else None)

    return in_hdf5(fill)


def in_netcdf(fill, form):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "made.nc")
        with netCDF4.Dataset(path, "w", format=form) as root:
            fill(root)
        return path.read_bytes()


def netcdf(arrays, form):
    def fill(root):
        for name, array in arrays.items():
            array = np.asarray(array)
            if array.dtype.kind == "U":
                array = array.astype("S")[..., None].view("S1")
            axes = [f"n{length}" for length in array.shape]
            for axis, length in zip(axes, array.shape, strict=True):
                if axis not in root.dimensions:
                    root.createDimension(axis, length)
            kind = "i4" if array.dtype.kind == "i" else array.dtype
            root.createVariable(name, kind, axes)[...] = array

    return in_netcdf(fill, form)


def matlab(arrays, **options):
    return saved(lambda file: scipy.io.savemat(file, arrays, **options))


def in_matlab_7_3(fill):
    return MATLAB_7_3 + in_hdf5(fill, userblock_size=512)[len(MATLAB_7_3) :]


def put_matlab(group, name, value):
    """As MATLAB stores a struct, a cell array, text, or a numeric or logical array."""
    if isinstance(value, dict):
        item = group.create_group(name)
        kind = "struct"
        for field, inner in value.items():
            put_matlab(item, field, inner)
    elif isinstance(value, str):
        item = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16))
        kind = "char"
    elif np.asarray(value).dtype.kind in "OU":
        store = group.file.require_group("#refs#")
        cells = [put_matlab(store, str(len(store)), cell).ref for cell in value]
        item = group.create_dataset(name, data=[cells], dtype=h5py.ref_dtype)
        kind = "cell"
    else:
        array = np.atleast_2d(value).T
        kind = "logical" if array.dtype == bool else "double"
        stored = array.astype(np.uint8 if kind == "logical" else float)
        item = group.create_dataset(name, data=stored, compression="gzip")
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def matlab_7_3(arrays):
    return in_matlab_7_3(lambda root: [put_matlab(root, *pair) for pair in arrays.items()])


OF_VARIABLES = {
    "npz": npz,
    "hdf5": hdf5,
    "netcdf 3": partial(netcdf, form="NETCDF3_CLASSIC"),
    "netcdf 4": partial(netcdf, form="NETCDF4"),
    "matlab 4": partial(matlab, format="4"),
    "matlab 6": matlab,
    "matlab 7": partial(matlab, do_compression=True),
    "matlab 7.3": matlab_7_3,
}
BINARY = {"workbook": workbook, "parquet": parquet, "npy": npy, **OF_VARIABLES}
