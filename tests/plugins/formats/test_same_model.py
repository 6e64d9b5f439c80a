"""The same runs give the same model and the same answers, whatever file they come in."""

import json
import os
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpframe
from file_makers import BINARY, OF_VARIABLES, csv, npz, parquet
from gpframe.testing.emulator import example

pytestmark = pytest.mark.filterwarnings("always::gpframe.GpframeWarning")

X, y = (part.round(10) for part in example())  # a workbook keeps 16 digits
METAL = np.resize(["tin", "lead"], len(y))
RUNS = {"a": X[:, 0], "b": X[:, 1], "metal": METAL, "n": np.arange(len(y)) % 7, "y": y}
FIT = ("--set", "emulator=gp", "--set", "lengths=0.7")


def fitted(cli, content, *options):
    Path("runs").write_bytes(content)
    status, _, err = cli("fit", "runs", "--model", "m.gpf", *FIT, *options)
    assert status == 0, err
    return gpframe.load("m.gpf"), err


@pytest.mark.parametrize("form", BINARY)
def test_each_format_fits_predicts_and_validates_as_csv_does(cli, form):
    answers = []
    for make in (csv, BINARY[form]):
        model, err = fitted(cli, make(RUNS))
        assert (model.inputs, model.outputs) == (("a", "b", "metal", "n"), ("y",))
        assert "Warning: Left" not in err
        Path("test").write_bytes(make(RUNS | {"a": X[::-1, 0]}))
        predicted = json.loads(cli("predict", "m.gpf", "test", "--json")[1])
        checked = json.loads(cli("validate", "m.gpf", "test", "--diagnostic", "rmse", "--json")[1])
        answers.append((model.runs.inputs.tolist(), predicted, checked["diagnostics"]))
    assert answers[0] == answers[1]


@pytest.mark.parametrize("form", OF_VARIABLES)
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_matrices_are_the_inputs_and_the_outputs(cli, form, turn):
    Y = np.c_[y, y**2, y + X[:, 0]]
    arrays = {"Y": turn(Y), "X": turn(X), "lower": [0.0, 0.0], "upper": [1.0, 1.0], "seed": 3.0}
    model, err = fitted(cli, OF_VARIABLES[form](arrays))
    assert (model.inputs, model.outputs) == (("X1", "X2"), ("Y1", "Y2", "Y3"))
    assert "Left out 'lower', 'upper' of runs" in err
    assert_array_equal(model.runs.y, Y[model.runs.rows])
    assert_array_equal(model.runs.inputs, X[model.runs.rows])
    Path("points").write_bytes(OF_VARIABLES[form]({"new": X[:4]}))
    predicted = json.loads(cli("predict", "m.gpf", "points", "--json")[1])
    assert_array_equal(predicted["Y2_mean"], model.predict(X[:4]).mean[:, 1])


def test_a_matrix_is_chosen_by_its_name(cli):
    content = npz({"design": X, "drag": np.c_[y, y**2], "seconds": y + 9})
    model, _ = fitted(cli, content, "--inputs", "design", "--output", "drag")
    assert (model.inputs, model.outputs) == (("design1", "design2"), ("drag1", "drag2"))


@pytest.mark.parametrize(
    ("names", "output", "doubted"),
    [
        ("x y heat", "heat", False),
        ("x y z", "z", True),
        ("drag mach speed", "speed", True),
        ("mach response speed", "response", False),
    ],
)
def test_the_output_is_the_last_variable_and_alphabetical_order_is_doubted(
    cli, names, output, doubted
):
    model, err = fitted(cli, npz(dict(zip(names.split(), [*X.T, y], strict=True))))
    assert model.outputs == (output,)
    assert ("alphabetical" in err) == doubted


def test_a_study_and_an_analysis_read_them_too(cli):
    arrays = {"train/X": X, "train/y": y, "test/X": X[:8] / 2, "test/y": y[:8]}
    Path("runs.h5").write_bytes(BINARY["hdf5"](arrays))
    Path("study.toml").write_text(
        'emulator = "gp"\n[data]\ntrain = "runs.h5"\ntest = "runs.h5"\n'
        'read = {variables = "train"}\ntest_read = {variables = ["test/X", "test/y"]}\n'
        '[validation]\ndiagnostics = ["rmse"]\n'
    )
    status, _, err = cli("run", "study.toml", "--out", "results")
    assert status == 0, err
    assert gpframe.DataTable("results/predictions.csv").rows == 8
    Path("points").write_bytes(parquet({"a": X[:, 0], "b": X[:, 1]}))
    assert_array_equal(gpframe.DataTable("points").select(["b", "a"]), X[:, ::-1])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs /dev/fd")
@pytest.mark.parametrize("form", ["npz", "parquet", "netcdf 3"])
def test_a_pipe_will_do(form):
    source, sink = os.pipe()
    os.write(sink, BINARY[form](RUNS))
    os.close(sink)
    assert_array_equal(gpframe.DataTable(f"/dev/fd/{source}")["y"], y)
    os.close(source)


@pytest.mark.parametrize(
    ("form", "module", "extra"),
    [
        ("parquet", "pyarrow.parquet", "parquet"),
        ("hdf5", "h5py", "hdf5"),
        ("netcdf 4", "h5py", "netcdf"),
        ("matlab 7.3", "h5py", "matlab"),
    ],
)
def test_a_missing_library_names_its_extra(read, monkeypatch, form, module, extra):
    content = BINARY[form](RUNS)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(gpframe.FormatError, match=f"its `{extra}` extra"):
        read(content)


def test_reading_text_imports_no_formats_library(tmp_path):
    (tmp_path / "runs.csv").write_bytes(csv(RUNS))
    script = "import sys, gpframe; gpframe.DataTable(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, tmp_path / "runs.csv"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"cftime", "h5py", "openpyxl", "pyarrow", "scipy.io"} & set(loaded)


@attrs.frozen
class Scaled(gpframe.Format):
    factor: float = 1

    def recognises(self, start):
        return start.startswith(b"{")

    def read(self, file):
        return {name: np.multiply(v, self.factor) for name, v in json.load(file.stream).items()}


def test_another_packages_format_is_found_or_named_with_options(cli, offer):
    offer("format", "broken", "no_such_module:Format")
    offer("format", "scaled", Scaled)
    content = json.dumps({"X": X.tolist(), "y": y.tolist()}).encode()
    assert fitted(cli, content)[0].runs.y.max() == y.max()
    options = ("--read", "format=scaled", "--read", "format.factor=2")
    assert fitted(cli, content, *options)[0].runs.y.max() == 2 * y.max()
    Path("runs").write_bytes(content[:-5])
    with pytest.raises(gpframe.FormatError, match="damaged, or is no scaled file"):
        gpframe.DataTable("runs")
