"""Damaged and oversized files are refused, with a reason, before memory is taken."""

import io
import os
import struct
import tracemalloc
import warnings
import zipfile
import zlib
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import file_makers as make
import gpframe
from gpframe.core.kinds import format as format_kind

RUNS = {"a": np.linspace(0, 1, 40), "metal": ["tin", "lead"] * 20, "y": np.linspace(1, 2, 40) ** 2}
HUGE = 2**31 - 1
BOMB = 4 * 10**7  # bytes of zeros: small for speed, so the limit is lowered to match


@cache
def sound(form):
    return make.BINARY[form](RUNS)


@pytest.fixture
def refused(read, monkeypatch):
    """Check that a file is refused with this message, while little memory is taken."""
    monkeypatch.setattr(format_kind, "_HARMLESS_BYTES", BOMB // 10)

    def refused(content, message):
        with pytest.raises(gpframe.FormatError):  # so that imports are not counted
            read(content)
        tracemalloc.start()
        try:
            with pytest.raises(gpframe.FormatError, match=message):
                read(content)
            assert tracemalloc.get_traced_memory()[1] < BOMB
        finally:
            tracemalloc.stop()

    return refused


@pytest.mark.parametrize("form", make.BINARY)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.98])
def test_a_file_that_is_cut_short(refused, form, share):
    refused(sound(form)[: int(share * len(sound(form)))], "is damaged")


@pytest.mark.parametrize("form", make.BINARY)
def test_garbage_after_a_true_start(refused, form):
    start = {"matlab 4": 22, "matlab 6": 128, "matlab 7": 128, "matlab 7.3": 520}.get(form, 8)
    refused(sound(form)[:start] + np.random.default_rng(0).bytes(200), "is damaged")


@pytest.mark.parametrize("form", ["hdf5", "netcdf 4"])
def test_zeros_in_the_heap_on_which_hdf5_would_loop_for_ever(refused, form):
    at = sound(form).index(b"GCOL") + 16
    refused(sound(form)[:at] + bytes(64) + sound(form)[at + 64 :], "is damaged")


def huge_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (HUGE, 3)}
    return make.saved(lambda file: np.lib.format.write_array_header_1_0(file, header))


def huge_netcdf_4(root):
    root.createDimension("run", HUGE)
    root.createVariable("y", "f8", "run", chunksizes=[1000])


def huge_dataset(root):
    dataset = root.create_dataset("X", (3, HUGE), "f8", chunks=(1, 1000))
    dataset.attrs["MATLAB_class"] = np.bytes_("double")


def huge_chunk(root):
    root.create_dataset("y", (9,), "f8", chunks=(10**8,), maxshape=(None,))


def huge_sheet(book):
    for row in range(1, 100):
        book.active.cell(row, 16_384, 1)


def with_length(content, order, old):
    """The first whole number that is `old` made huge."""
    return content.replace(struct.pack(order, old), struct.pack(order, HUGE), 1)


def huge_parquet():
    """The footer's counts of 2**20 rows, as Thrift spells them, made 2**27 - 2**20."""
    table = pa.table({"y": pa.nulls(2**20, pa.float64())})
    content = make.saved(lambda file: pq.write_table(table, file))
    return content.replace(b"\x80\x80\x80\x01", b"\x80\x80\x80\x7f")


CELLS = {"c": np.array([1.0] * 37, dtype=object)}
DECLARED = {
    "npy": (huge_npy, "cut short"),
    "npz": (lambda: make.repacked(sound("npz"), edit=lambda *_: huge_npy()), "cut short"),
    "workbook": (lambda: make.workbook(RUNS, huge_sheet), "unpacks to more"),
    "parquet": (huge_parquet, "unpacks to more"),
    "hdf5": (lambda: make.in_hdf5(huge_dataset), "unpacks to more"),
    "hdf5 chunk": (lambda: make.in_hdf5(huge_chunk), "unpacks to more"),
    "netcdf 3": (lambda: with_length(sound("netcdf 3"), ">i", 40), "shorter than its header"),
    "netcdf 4": (lambda: make.in_netcdf(huge_netcdf_4, "NETCDF4"), "unpacks to more"),
    "matlab 4": (lambda: with_length(sound("matlab 4"), "<i", 40), "is damaged"),
    "matlab 6": (lambda: with_length(sound("matlab 6"), "<i", 40), "cut short"),
    "matlab cells": (lambda: with_length(make.matlab(CELLS), "<i", 37), "cut short"),
    "matlab 7.3": (lambda: make.in_matlab_7_3(huge_dataset), "unpacks to more"),
}


@pytest.mark.parametrize("form", DECLARED)
def test_a_huge_declared_shape(refused, form):
    content, message = DECLARED[form]
    refused(content(), message)


def zeros():
    return {"y": np.zeros(BOMB // 8)}


def netcdf_bomb(root):
    root.createDimension("run", BOMB // 8)
    root.createVariable("y", "f8", "run", compression="zlib")[:] = 0


def padded(name, member):
    return member + b" " * BOMB if "sheet1" in name else member


BOMBS = {
    "npz": lambda: make.npz(zeros()),
    "workbook": lambda: make.repacked(sound("workbook"), edit=padded),
    "parquet": lambda: make.parquet(zeros()),
    "hdf5": lambda: make.hdf5(zeros()),
    "netcdf 4": lambda: make.in_netcdf(netcdf_bomb, "NETCDF4"),
    "matlab 7": lambda: make.matlab({"s": zeros()}, do_compression=True),
    "matlab 7.3": lambda: make.matlab_7_3(zeros()),
}


@pytest.mark.parametrize("form", BOMBS)
def test_a_compression_bomb(refused, form):
    refused(BOMBS[form](), "unpacks to more than .* Check where it came from")


def test_a_chunk_that_is_larger_than_it_declares(refused):
    def fill(root):
        dataset = root.create_dataset("y", (9,), "f8", compression="gzip")
        dataset.id.write_direct_chunk((0,), zlib.compress(bytes(BOMB)))

    refused(make.in_hdf5(fill), "larger than it declares")


def test_a_member_that_is_larger_than_it_declares(refused):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", bytes(BOMB))
        [member] = archive.infolist()
        member.file_size = 9
        member.CRC = zlib.crc32(bytes(10))
    refused(buffer.getvalue(), "not of the size that it declares")


@pytest.mark.parametrize("form", ["workbook", "npz"])
@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_member_that_could_not_be_unpacked_by_pieces(refused, form, method):
    refused(make.repacked(sound(form), method), "Only stored and deflated")


def test_a_huge_variable_that_is_unrelated_is_never_loaded(read):
    def fill(root):
        root["a"] = RUNS["a"]
        root["y"] = RUNS["y"]
        root.create_dataset("mesh", (HUGE, 3), "f8", chunks=(1000, 1))

    assert list(read(make.in_hdf5(fill))) == ["a", "y"]


@pytest.mark.parametrize("form", make.BINARY)
@settings(max_examples=int(os.environ.get("EXAMPLES", 25)))
@given(st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_changed_bytes_give_a_table_or_an_input_error(read, form, share, new):
    at = int(share * len(sound(form)))
    try:
        with warnings.catch_warnings(action="ignore"):
            table = read(sound(form)[:at] + new + sound(form)[at + len(new) :])
    except gpframe.InputError:
        return
    assert len({len(column) for column in table.values()}) == 1
