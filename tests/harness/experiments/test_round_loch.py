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
