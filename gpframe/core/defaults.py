"""The only names of components that the framework itself knows."""

PROVIDER = "gpframe-emulator"
"""The distribution whose components a bare name means first."""

EMULATORS = ("auto", "gp")
"""`fit` takes the first of these that has every option it was given."""

DESIGN = "maximin_lhs"

TEST_DESIGN = "lhs"

DIAGNOSTICS = (
    *("rmse", "srmse", "q2", "crps", "log_score", "coverage", "standardised_errors", "qq"),
    *("mahalanobis", "pivoted_cholesky", "cholesky_errors", "eigen_errors"),
)

SCORES = ("srmse", "crps", {"name": "coverage", "levels": 0.95})
GOALS = {"rmse": "low", "srmse": "low", "q2": "high", "crps": "low", "log_score": "low"}
"""What a comparison measures unless told, and which end of a score is the better."""

AS_TEXT, AS_HTML = "gpframe.model.summary:as_text", "gpframe.report.html:as_html"
RENDERER = "gpframe.report.html:save_html"
"""Bound late, as a lazy plugin is, so that results can show themselves from a lower layer."""
