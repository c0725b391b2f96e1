"""The section of each shipped sweep, which is a function of its results and bears its name."""

from reproduce import (
    bayesian,
    classical,
    common_era,
    globe,
    records,
    samplers,
    spacetime,
    spatial,
    stacks,
)

MODULES = (spatial, globe, classical, bayesian, stacks, spacetime, records, common_era, samplers)


def section_of(name, sweep):
    function = name.replace("-", "_")
    (module,) = (module for module in MODULES if hasattr(module, function))
    return getattr(module, function)(sweep)
