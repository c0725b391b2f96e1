"""What a user's method is given in the experiments through time."""

from dataclasses import dataclass

from paleocore.arrays import Array


@dataclass(frozen=True)
class SpacetimeProblem:
    """Two ensembles and dated proxies, from which to estimate a field (time, cell) or draws of it.

    This is the setting of Weitzel (2020, chapter 4). `years` (time,) are the middles of the steps
    in calendar years, from the earliest. `lat` and `lon` (cell,) are the centres of all the
    domain's cells in degrees, row by row. `present` (time, cell) is false where the field is
    masked, and is neither scored nor reported.

    `first_members` and `last_members` (member, cell) are the ensembles for the first and the last
    time, with any gaps filled. `first_sd` and `last_sd` say how far the field may lie from them.

    The other arrays have an entry for each proxy. `proxy_cells` and `proxy_times` are the indices
    of its cell, and of the step that its stated age lies in. `values` and their standard `errors`
    are in the members' units. If the ages are uncertain, `time_probabilities` (proxy, time) has the
    probability of each step, and otherwise it is None.

    From `data.records`, a proxy is a record's mean over one step, and `proxy_records` numbers the
    records from zero. Their values may each have any offset, and an error that is not stated is
    zero. Without records it is None.
    """

    years: Array
    lat: Array
    lon: Array
    present: Array
    first_members: Array
    last_members: Array
    first_sd: float
    last_sd: float
    proxy_cells: Array
    proxy_times: Array
    values: Array
    errors: Array
    time_probabilities: Array | None
    proxy_records: Array | None = None
