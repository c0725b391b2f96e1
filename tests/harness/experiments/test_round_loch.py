"""rioja's own example, straight from its two R files."""

import numpy as np
import pandas as pd
import pytest
import rdata

from support.processes import REPOSITORY

EXAMPLE = REPOSITORY / "examples/round-loch"
FEW = {"model.bootstraps": 10}


def test_swap_gives_riojas_errors(run, public_data):
    rows = run(EXAMPLE / "compare.yaml", overrides=FEW).results()
    np.testing.assert_allclose(rows.rmse, [0.30639, 0.29909, 0.31894], atol=5e-6, rtol=0)


@pytest.mark.filterwarnings("ignore:Unknown encoding")
def test_the_core_keeps_its_labels_depths_and_ages(run, public_data, tmp_path):
    run(EXAMPLE / "core.yaml", overrides=FEW)
    (path,) = (tmp_path / "store/tables").iterdir()
    found = pd.read_csv(path, dtype={"id": str})
    swap, loch = (rdata.read_rda(public_data / f"{n}.rda")[n] for n in ("SWAP", "RLGH"))
    assert found.id.tolist() == loch["spec"].index.tolist()
    np.testing.assert_allclose(found[["age", "depth"]], loch["depths"])
    known = swap["spec"].div(swap["spec"].sum(axis=1), axis=0)
    optima = swap["pH"] @ known / known.sum()
    core = loch["spec"].reindex(columns=known.columns, fill_value=0)
    line = np.polyfit(known @ optima, swap["pH"], 1)
    np.testing.assert_allclose(found.predicted, np.polyval(line, core @ optima / core.sum(axis=1)))


def test_the_tables_beside_the_core_equal_those_of_rioja_analogue_and_vegan(
    run, public_data, tmp_path
):
    """The figures are from rioja 1.0-7, analogue 0.18.1 and vegan 2.6-4, on row proportions."""
    changes = {"grid.model": [{"method": "wapls"}, {"method": "wa"}], "replicates": 2}
    rows = run("round-loch", overrides=changes).results().set_index("model.method")

    def table(folder, ending=""):
        (path,) = (tmp_path / "store" / folder).glob(f"*=wapls.*{ending}.csv")
        return pd.read_csv(path)

    def assert_close(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-7)

    # residLen, and the distances of MAT.
    core, row = table("tables"), rows.loc["wapls"]
    assert_close(core.residual_length[[0, 8, 19]], [2.35398917, 1.70780738, 1.62888285])
    assert_close([row.poor_fit_limit, row.very_poor_fit_limit], [18.7726444, 25.4582532])
    assert_close([row.good_analogue_limit, row.poor_analogue_limit], [0.617351822, 0.719905261])
    # WA with tolDW, and Hill.N2.
    taxa = table("supplements", "taxa").set_index("taxon").loc[["AC001A", "Achnanthes minutissima"]]
    assert_close(taxa.optimum, [6.40297363, 6.33923024])
    assert_close(taxa.tolerance, [0.703280568, 0.545934925])
    assert_close(taxa.n2, [8.12080911, 46.32584904])
    # crossval of WAPLS, and rand.t.test with 99,999 permutations.
    components = table("supplements", "components")
    assert_close(components.rmsep[[0, 1, 4]], [0.306389968, 0.299093564, 0.346897561])
    assert_close(components.change_percent[:3], [-60.18271117, -2.38141087, 5.02705321])
    np.testing.assert_allclose(components.p_value, [0, 0.2327, 0.9243, 0.9535, 0.9831], atol=0.012)
    assert_close([row.rmsep, row.r2, row.calibration_samples], [0.299093564, 0.849511844, 167])
    # rda of the square roots.
    assert_close(
        rows.loc["wa", ["explained", "first_axis_explained"]].tolist(), [0.459361754, 0.477652101]
    )
    analogues = table("supplements", "analogues")
    assert analogues.analogue[:5].tolist() == ["RLGH1", "LOD1", "VAL1", "RLGH2", "FLE1"]
    assert core.nearest_analogue_id[0] == "RLGH1"
