"""Questions to put to any emulator."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "sobol": "sobol:Sobol",
        "uncertainty": "uncertainty:Uncertainty",
        "history_match": "history:HistoryMatch",
        "next_runs": "next_runs:NextRuns",
    }.items():
        yield gpframe.Component("analysis", name, f"{__name__}.{target}")
