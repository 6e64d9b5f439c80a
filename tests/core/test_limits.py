"""Work that would not fit is refused before it starts. The memory here is pretended."""

import subprocess
import sys

import numpy as np
import pytest

import gpframe
from gpframe.core import limits
from gpframe.testing.emulator import example


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(limits, "_free_bytes", lambda: 2 * 10**8)


@pytest.mark.parametrize(("name", "size"), [("gp", "0.8"), ("composite", ""), ("treed", "")])
def test_an_exact_fit_is_refused_with_its_size_and_the_alternative(small_machine, name, size):
    with pytest.raises(gpframe.InputError, match=rf"5,000 runs needs about {size}.* GB.*vecchia"):
        gpframe.fit(*example(5000), name)


@pytest.mark.parametrize("name", ["gp", "vecchia"])
@pytest.mark.parametrize("ask", ["covariance", "sample"])
def test_a_joint_prediction_is_refused_before_any_is_made(small_machine, monkeypatch, name, ask):
    model = gpframe.fit(*example(), name, lengths=0.5, nugget=0)
    prediction = model.predict(example(10_000)[0])
    monkeypatch.setattr(type(model.fitted), "predict", lambda *_, **__: pytest.fail("predicted"))
    with pytest.raises(gpframe.InputError, match=r"10,000 points needs about 3\.2 GB.*fewer"):
        getattr(prediction, ask)()


def test_many_test_runs_are_validated_without_their_whole_covariance(small_machine):
    model = gpframe.fit(*example(), "gp", nugget=0.01)
    with pytest.warns(gpframe.GpframeWarning, match="use 2,000 of them"):
        gpframe.validate(model, *example(10_000, 1), diagnostics="mahalanobis", simulations=0)


def test_replicates_cost_only_their_sites(small_machine):
    X, y = (np.repeat(part, 500, axis=0) for part in example())
    model = gpframe.fit(X, y + 0.1 * np.random.default_rng(0).standard_normal(len(y)), "gp")
    assert model.parameters["nugget"] * model.parameters["sigma2"] == pytest.approx(0.01, rel=0.05)


def test_too_many_neighbours_are_refused(small_machine):
    with pytest.raises(gpframe.InputError, match=r"400 neighbours needs about .* fewer neighbours"):
        gpframe.fit(*example(1000), "vecchia", neighbours=400)


@pytest.fixture
def cgroups(monkeypatch, tmp_path):
    def make(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))
        monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "membership")
        monkeypatch.setattr(limits, "_CGROUPS", tmp_path)

    return make


def test_a_containers_limit_counts_what_the_process_already_holds(cgroups):
    cgroups("0::/\n", {"memory.max": 10**8})
    with pytest.raises(gpframe.InputError, match="is free"):
        limits.require_memory(10**8 / 8, "This", "")


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job_7/step_0\n",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": 90_100_000_000,
                "slurm/job_7/memory.stat": "anon 90000000000\nfile 50000000\n",
            },
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n",
            {
                "memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job_7/memory.limit_in_bytes": 90_100_000_000,
                "memory/slurm/job_7/memory.stat": "cache 50000000\ntotal_rss 90000000000\n",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_a_limit_on_the_job_above_counts_what_all_its_processes_hold(cgroups, membership, files):
    cgroups(membership, files)
    with pytest.raises(gpframe.InputError, match=r"0\.8 GB of memory, and 0\.1 GB is free"):
        gpframe.fit(*example(5000), "gp")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize(("limit", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_fit_beyond_a_ulimit_is_refused_at_once(limit, used):
    script = f"""
import resource, psutil, numpy, gpframe
X = numpy.random.default_rng(0).random((5000, 2))
gpframe.fit(X[:10], X[:10, 0] ** 2, "gp")
most = psutil.Process().memory_info().{used} + 3 * 10**8
resource.setrlimit(resource.{limit}, (most, most))
gpframe.fit(X, X[:, 0] ** 2, "gp")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "5,000 runs needs about 0.8 GB of memory, and 0.3 GB is free" in done.stderr
