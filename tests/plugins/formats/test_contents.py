"""What files of each format really hold, and the columns that it must give."""

import decimal
import re
from datetime import date, datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

import file_makers as make
import gpframe

A = [0.5, 1.5, 2.5]
Y = [4.0, 5.0, 6.0]
DAYS = [datetime(2024, 1, 31, 11), None, datetime(2024, 3, 1)]
NETCDF = pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4"])
MATLAB = pytest.mark.parametrize("save", [make.matlab, make.matlab_7_3])


def test_parquet_keeps_types_and_nulls(read):
    zoned = pd.to_datetime(["2024-01-31 12:00", None, "2024-03-01 01:00"]).tz_localize("+01:00")
    columns = {
        "when": zoned,
        "day": [date(2024, 1, 31), None, date(2024, 3, 1)],
        "count": pd.array([1, None, 3], dtype="Int64"),
        "flap": [True, False, True],
        "maybe": pd.array([True, None, False], dtype="boolean"),
        "metal": pd.Categorical(["tin", None, "lead"]),
        "word": ["é", "b", None],
        "price": [decimal.Decimal("1.25"), None, decimal.Decimal("2.50")],
        "wait": pd.to_timedelta([1, None, 2], unit="min"),
    }
    assert read(make.parquet(columns)) == {
        "when": DAYS,
        "day": [datetime(2024, 1, 31), None, datetime(2024, 3, 1)],
        "count": [1, None, 3],
        "flap": [True, False, True],
        "maybe": [1, None, 0],
        "metal": ["tin", None, "lead"],
        "word": ["é", "b", None],
        "price": [1.25, None, 2.5],
        "wait": [timedelta(minutes=1), None, timedelta(minutes=2)],
    }


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (None, {}),
        ([7, 2, 5], {"row_name": [7, 2, 5]}),
        (pd.Index(A, name="mach"), {"mach": A}),
        (pd.RangeIndex(2, 8, 2, name="blades"), {"blades": [2, 4, 6]}),
    ],
)
def test_a_pandas_index_comes_first(read, index, first):
    table = read(make.saved(pd.DataFrame({"b": A, "a": Y}, index=index).to_parquet))
    assert list(table.items()) == [*first.items(), ("b", A), ("a", Y)]


def test_parquets_structs_and_lists(read):
    columns = {
        "inputs": [{"a": a, "metal": "tin"} for a in A],
        "h": [[1.0, 2.0], None, [5.0, None]],
        "log": [[1], [], [1, 2]],
    }
    content = make.saved(lambda file: pq.write_table(pa.table(columns), file, row_group_size=2))
    with pytest.warns(gpframe.GpframeWarning, match="Left out 'log'"):
        table = read(content)
    assert table == {"a": A, "metal": ["tin"] * 3, "h1": [1, None, 5], "h2": [2, None, None]}


@NETCDF
@pytest.mark.parametrize("runs", [3, None])
def test_netcdfs_attributes_are_honoured(read, form, runs):
    def fill(root):
        def add(name, kind, values, fill_value=None, **notes):
            variable = root.createVariable(name, kind, "run", fill_value=fill_value)
            variable.set_auto_maskandscale(False)
            variable.setncatts(notes)
            variable[: len(values)] = values

        root.createDimension("run", runs)
        add("débit", "f4", [0.5, -999, 2.5], fill_value=-999)
        add("missing", "f4", [1, 1e20, 3], missing_value=np.float32(1e20))
        add("unwritten", "f8", [1, 2])
        add("ranged", "i4", [1, 200, 3], valid_range=[0, 100])
        add("packed", "i2", [1, -1, 3], fill_value=-1, scale_factor=0.5, add_offset=10.0)
        add("unsigned", "i1", [1, -127, 3], _Unsigned="true")
        add("metal", "i1", [1, 2, 1], flag_values=[1, 2], flag_meanings="tin lead")
        add("flap", "i1", [1, 0, 1], dtype_="bool")
        root["flap"].renameAttribute("dtype_", "dtype")
        add("when", "f8", [0, np.nan, 709], units="hours since 2024-01-31 12:00:00 +01:00")
        root.createVariable("gravity", "f8")[...] = 9.81

    assert read(make.in_netcdf(fill, form)) == {
        "débit": [0.5, None, 2.5],
        "missing": [1, None, 3],
        "unwritten": [1, 2, None],
        "ranged": [1, None, 3],
        "packed": [10.5, None, 11.5],
        "unsigned": [1, 129, 3],
        "metal": ["tin", "lead", "tin"],
        "flap": [True, False, True],
        "when": DAYS,
    }


@NETCDF
def test_named_dimensions_tell_axes_of_one_length_apart(read, form):
    def fill(root):
        for name, length in {"time": 2, "member": 2, "parameter": 2, "letters": 4}.items():
            root.createDimension(name, length)
        root.createVariable("time", "f8", "time")[:] = [0.1, 0.2]
        root.createVariable("height", "f8", ("time", "member"))[:] = [[1, 2], [3, 4]]
        root.createVariable("X", "f8", ("member", "parameter"))[:] = [[5, 6], [7, 8]]
        names = root.createVariable("parameter", "S1", ("parameter", "letters"))
        names[:] = np.array([b"mass", b"k"])[:, None].view("S1")
        root.createVariable("member", "i4", "member")[:] = [11, 12]

    table = read(make.in_netcdf(fill, form))
    expected = {"member": [11, 12], "height1": [1, 2], "height2": [3, 4]}
    assert table == expected | {"mass": [5, 7], "k": [6, 8]}
    assert next(iter(table)) == "member"


def test_a_calendar_without_real_dates_gives_numbers(read):
    def fill(root):
        root["t"] = A
        root["t"].attrs.update(units="days since 2000-01-01", calendar="360_day")

    with pytest.warns(gpframe.GpframeWarning, match="read as numbers.*360_day"):
        assert read(make.in_hdf5(fill)) == {"t": A}


def test_netcdf_that_cannot_be_read_names_its_conversion(read):
    with pytest.raises(gpframe.FormatError, match="nccopy"):
        read(make.netcdf({"a": A}, "NETCDF3_64BIT_DATA"))


def test_hdf5s_groups_compounds_enumerations_and_fill_values(read):
    metal = h5py.enum_dtype({"tin": 1, "lead": 2})
    fields = [("a", ">f8"), ("at", "f4", (2,)), ("metal", metal), ("deck", "S4")]

    def fill(root):
        rows = [(a, (a, 0), 1 + k % 2, b"ab") for k, a in enumerate(A)]
        root["design/table"] = np.array(rows, fields)
        root["design/flap"] = [True, False, True]
        root.create_dataset("a_outputs/y", (3,), "f8", fillvalue=-999)[:2] = Y[:2]
        root["version"] = "2.1"
        root["nothing"] = h5py.Empty("f8")
        root["design/again"] = root["design"]
        root["alias"] = h5py.SoftLink("/design/flap")

    assert read(make.in_hdf5(fill)) == {
        "flap": [True, False, True],
        "a": A,
        "at1": A,
        "at2": [0, 0, 0],
        "metal": ["tin", "lead", "tin"],
        "deck": ["ab"] * 3,
        "y": [4, 5, None],
    }


@pytest.mark.parametrize("wrap", [make.in_hdf5, make.in_matlab_7_3])
def test_nothing_in_another_file_is_read(read, tmp_path, wrap):
    other = tmp_path / "other.h5"
    other.write_bytes(make.hdf5({"y": Y}))
    raw = tmp_path / "raw"
    np.array(Y).tofile(raw)

    def fill(root):
        make.put_matlab(root, "a", A)
        root["linked"] = h5py.ExternalLink(str(other), "y")
        root["by_way_of"] = h5py.SoftLink("/linked")
        root.create_dataset("stored", (3,), "f8", external=[(str(raw), 0, 24)])
        layout = h5py.VirtualLayout((3,), "f8")
        layout[:] = h5py.VirtualSource(str(other), "y", (3,))
        root.create_virtual_dataset("virtual", layout)

    with gpframe.collect_warnings(silent=True) as said:
        assert read(wrap(fill)) == {"a": A}
    assert [re.findall(r"Left out '(\w+)'.*another file", text) for text in said] == [
        ["linked"],
        ["stored"],
        ["virtual"],
    ]


def test_a_frame_that_pandas_pickled_into_hdf5_is_refused(read):
    content = make.in_hdf5(lambda root: root.create_group("df").attrs.update(pandas_type="frame"))
    with pytest.raises(gpframe.FormatError, match="to_parquet"):
        read(content)


@MATLAB
def test_matlabs_structs_cells_and_vectors_either_way_up(read, save):
    metal = np.array(["tin", "lead", "tin"], dtype=object)
    inputs = {"a": A, "metal": metal, "flap": np.array([True, False, True]), "title": "Runs"}
    arrays = {"runs": inputs, "y": np.c_[Y], "boxed": np.array(A, dtype=object), "g": 9.81}
    expected = {"a": A, "metal": list(metal), "flap": [1, 0, 1], "y": Y, "boxed": A}
    assert read(save(arrays)) == expected


def test_matlabs_complex_numbers_are_not_cut_to_their_real_parts(read):
    with pytest.raises(gpframe.FormatError, match=r"'y'.*complex"):
        read(make.matlab({"a": A, "y": np.multiply(Y, 1 + 1j)}))


def test_matlabs_struct_for_each_run(read):
    runs = np.empty(3, [("x", object), ("y", object)])
    for k in range(3):
        runs[k] = ([A[k], 0], Y[k] if k else [])
    assert read(make.matlab({"runs": runs})) == {"x1": A, "x2": [0, 0, 0], "y": [None, 5, 6]}


def test_matlabs_objects_are_named_with_the_way_to_save_them(read):
    with pytest.warns(gpframe.GpframeWarning, match="cannot be read.*'S'"):
        assert read(make.matlab({"a": A, "S": scipy.sparse.eye(3)})) == {"a": A}

    def fill(root):
        make.put_matlab(root, "T", [1, 2, 3]).attrs["MATLAB_class"] = np.bytes_("table")

    with pytest.raises(gpframe.FormatError, match=r"'T'.*writetable"):
        read(make.in_matlab_7_3(fill))


def test_numpys_dates_and_text_and_an_unrelated_pickle(read):
    arrays = {"when": np.array(DAYS, "M8[s]"), "iso": ["2024-01-31T11:00Z", "", "2024-03-01"]}
    assert read(make.npz(arrays | {"settings": {"solver": 2}})) == {"when": DAYS, "iso": DAYS}
    with pytest.raises(gpframe.FormatError, match=r"'y' holds Python objects.*never unpickled"):
        read(make.npz({"a": A, "y": np.array(Y, dtype=object)}))
    with pytest.raises(gpframe.FormatError, match=r"'y'.*complex128.*variables="):
        read(make.npz({"a": A, "y": np.array(Y, dtype=complex)}))


@pytest.mark.filterwarnings("ignore:Stored array in format")
@pytest.mark.parametrize("stem", ["a_rather_long_name_", "温度"])
def test_a_structured_array_of_600_fields(read, stem):
    columns = {f"{stem}{k}": [k, k + 0.5] for k in range(600)}
    assert read(make.npy(columns)) == columns


def test_one_point_is_one_row(read):
    assert read(make.matlab({"a": 0.5, "b": 1.5})) == {"a": [0.5], "b": [1.5]}
    assert read(make.npz({"X": [A], "y": [4.0]})) == {
        "X1": [0.5],
        "X2": [1.5],
        "X3": [2.5],
        "y": [4],
    }


def test_a_matrix_keeps_its_rows_beside_its_bounds_unless_transposed(read):
    runs = np.arange(16.0).reshape(8, 2)
    content = make.npz({"runs": runs, "low": [0, 1], "high": [14, 15]})
    assert read(content) == dict(enumerate(runs.T.tolist()))
    assert read(content, variables="runs", transpose=True) == dict(enumerate(runs.tolist()))


@pytest.mark.parametrize(
    ("arrays", "option"),
    [
        ({"X_train": np.eye(9, 2), "y_train": [1] * 9, "X_test": np.eye(7, 2), "y_test": [2] * 7},
         "X_train,y_train"),
        ({"a": [1] * 9, "h": np.eye(7, 9), "time": [2] * 7}, "a,h"),
        ({"one/a": [1] * 9, "one/y": [1] * 9, "two/a": [2] * 9, "two/y": [2] * 9}, "one"),
    ],
)  # fmt: skip
def test_several_tables_name_the_option_that_chooses(read, arrays, option):
    content = make.npz(arrays)
    with pytest.raises(gpframe.FormatError, match=f"--read variables={option} "):
        read(content)
    assert {len(column) for column in read(content, variables=option).values()} == {9}
    with pytest.raises(gpframe.FormatError, match="no variable 'b'"):
        read(content, variables="b")


def test_a_field_is_read_only_if_it_is_named(read):
    content = make.npz({"a": A, "map": np.arange(12).reshape(3, 2, 2)})
    with pytest.warns(gpframe.GpframeWarning, match="Left out 'map'"):
        assert read(content) == {"a": A}
    assert read(content, variables="a,map")["map3"] == [2, 6, 10]
