import numpy as np
import pytest

import gpframe


def test_names_mappings_and_instances_are_the_same_spec():
    kernel = gpframe.create("kernel", {"name": "matern", "nu": 1.5})
    assert gpframe.create("kernel", "matern", nu=np.float32(1.5)) == kernel
    assert gpframe.create("kernel", gpframe.create("kernel", "matern"), nu=1.5) == kernel
    assert gpframe.create("emulator", "gp", kernel=kernel).kernel is kernel


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernal": "matern"}, "kernal: No such option. Did you mean 'kernel'"),
        ({"kernel": {"name": "matern", "nuu": 1}}, "kernel.nuu: No such option. Did you mean 'nu'"),
        ({"kernel": {"name": "matern", "nu": "2"}}, "kernel.nu: Expected a number"),
        ({"kernel": {"name": "matern", "nu": -1}}, "kernel: 'nu' must be > 0"),
        ({"kernel": {"name": "matern", "isotropic": "no"}}, "Expected true or false"),
        ({"kernel": {"name": "matern", "form": "round"}}, 'Expected "product" or "radial"'),
        ({"kernel": {"nu": 1}}, 'needs a "name"'),
        ({"nugget": "guess"}, 'nugget: Expected a number or "estimate"'),
        ({"nugget": -1}, "nugget: Give 0"),
        ({"lengths": [1, float("nan")]}, "lengths: Expected a number or a list"),
        ({"nugget_prior": "flatt"}, "nugget_prior: No prior is named 'flatt'"),
    ],
)
def test_a_fault_is_named_with_its_path(options, message):
    with pytest.raises(gpframe.SpecError, match=message):
        gpframe.create("emulator", "gp", **options)


def test_nesting_is_limited():
    spec = {"name": "sum"}
    spec["kernels"] = [spec]
    with pytest.raises(gpframe.SpecError, match="more than 20 deep"):
        gpframe.create("kernel", spec)
