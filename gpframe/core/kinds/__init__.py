"""The nine kinds of component. Each is a frozen attrs class whose fields are its options."""

from gpframe.core.kinds.analysis import Analysis
from gpframe.core.kinds.design import Design
from gpframe.core.kinds.diagnostic import Diagnostic
from gpframe.core.kinds.emulator import Emulator
from gpframe.core.kinds.kernel import Kernel
from gpframe.core.kinds.mean import Mean
from gpframe.core.kinds.prior import Prior
from gpframe.core.kinds.sampler import Sampler
from gpframe.core.kinds.simulator import Simulator

KINDS: dict[str, type] = {
    cls.__name__.lower(): cls
    for cls in (Mean, Kernel, Prior, Sampler, Emulator, Diagnostic, Design, Simulator, Analysis)
}


def kind_of(cls: type) -> str | None:
    return next((kind for kind, base in KINDS.items() if issubclass(cls, base)), None)
