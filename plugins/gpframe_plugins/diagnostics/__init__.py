"""Measures of accuracy, and tests of an emulator's uncertainty."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "rmse": "accuracy:RMSE",
        "srmse": "accuracy:SRMSE",
        "q2": "accuracy:Q2",
        "crps": "scores:CRPS",
        "log_score": "scores:LogScore",
        "coverage": "coverage:Coverage",
        "qq": "qq:QQ",
        "pivoted_cholesky": "decompositions:PivotedCholesky",
        "cholesky_errors": "decompositions:CholeskyErrors",
        "eigen_errors": "decompositions:EigenErrors",
        "parameter_coverage": "truth:ParameterCoverage",
        "standardised_errors": "errors:StandardisedErrors",
        "mahalanobis": "mahalanobis:Mahalanobis",
        "output_mahalanobis": "across:OutputMahalanobis",
        "output_correlation": "across:OutputCorrelation",
    }.items():
        yield gpframe.Component("diagnostic", name, f"{__name__}.{target}")
