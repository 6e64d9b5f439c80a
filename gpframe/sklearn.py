"""Any emulator as a scikit-learn regressor. This needs the `sklearn` extra."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from gpframe.core.errors import InputError
from gpframe.core.types import Array
from gpframe.model.model import fit

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "gpframe.sklearn needs scikit-learn 1.6 or later. Install gpframe with its `sklearn` extra."
    ) from error

__all__ = ["Regressor"]


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """`gpframe.fit` for pipelines, searches and `cross_val_score`. `model_` is what it returned.

    emulator: a spec. By default, that of `gpframe.fit`.
    options: further keywords of `gpframe.fit`, such as {"kernel": "matern", "nugget": 0}.
    random_state: the seed, or a `RandomState` or None from which to draw one.
    """

    def __init__(
        self,
        emulator: object = None,
        *,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.emulator = emulator
        self.options = options
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, y_numeric=True, multi_output=True, ensure_min_samples=2)
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        self.model_ = fit(
            self._named(X), y, self.emulator, **{"seed": seed, **(self.options or {})}
        )
        return self

    def predict(
        self, X: Any, return_std: bool = False, return_cov: bool = False
    ) -> Array | tuple[Array, Array]:
        """The mean, and if asked the standard deviation or the covariance, of new runs at X."""
        check_is_fitted(self)
        if return_std and return_cov:
            raise InputError("Ask for return_std or return_cov, not both.")
        prediction = self.model_.predict(self._named(validate_data(self, X, reset=False)))
        if return_cov:
            return prediction.mean, prediction.covariance()
        return (prediction.mean, prediction.sd) if return_std else prediction.mean

    def set_params(self, **params: Any) -> Self:
        """As for any estimator. A name such as `options__kernel` sets one of the options."""
        own = {key: params.pop(key) for key in list(params) if key.startswith("options__")}
        super().set_params(**params)
        if own:
            changes = {key.removeprefix("options__"): value for key, value in own.items()}
            self.options = {**(self.options or {}), **changes}
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _named(self, X: Array) -> Any:
        names = getattr(self, "feature_names_in_", None)
        return X if names is None else dict(zip(names, X.T, strict=True))
