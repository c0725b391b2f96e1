import numpy as np
import pytest
import yaml

from paleosweep import InputError, notes
from paleosweep.experiments.spatial.data_settings import FieldData
from paleosweep.experiments.spatial.fields import load_fields
from support.grid_files import DOMAIN, write_raw


def reference_of(folder, climate, reference, **keys):
    """Each of the two is a value and its units."""
    members = climate[0] + np.random.default_rng(0).normal(size=(3, 5, 5))
    field = np.full((5, 5), float(reference[0]))
    data = FieldData(
        domain=DOMAIN,
        ensemble={"source": write_raw(folder / "e.nc", members, {"units": climate[1]})},
        reference={"source": write_raw(folder / "r.nc", field, {"units": reference[1]})} | keys,
        proxies={"simulate": {}},
    )
    with notes.collected() as said:
        return load_fields(data).variables[0].reference, said


@pytest.mark.parametrize(
    ("climate", "reference", "expected"),
    [
        ((285, "K"), (10, "degC"), 283.15),
        ((12, "degC"), (283.15, "K"), 10),
        ((12, "degC"), (50, "degF"), 10),
        ((700, "mm/yr"), (2, "mm/day"), 730.5),
        ((-3, "K"), (0.5, "degC"), 0.5),
        ((-3, "degC"), (0.5, "K"), 0.5),
        ((12, "degC"), (10, "Celsius"), 10),
        ((285, "K"), (283, ""), 283),
    ],
)
def test_the_reference_is_in_the_ensemble_s_units(climate, reference, expected, tmp_path):
    found, said = reference_of(tmp_path, climate, reference)
    np.testing.assert_allclose(found, expected)
    assert said.corrections == (
        {"the units of the reference"} if expected != reference[0] else set()
    )


def test_units_that_do_not_convert_are_warned_of_until_a_scale_is_given(tmp_path):
    said = reference_of(tmp_path, (700, "mm/yr"), (60, "mm"))[1]
    assert "convert it with scale and offset" in said.warnings[0]
    found, said = reference_of(tmp_path, (700, "mm/yr"), (60, "mm"), scale=12)
    assert (found == 720).all() and not said.warnings and not said.corrections


def test_one_of_several_fields_is_selected_as_advised(tmp_path):
    fields = np.arange(2.0)[:, None, None] + np.full((5, 5), 10)
    source = write_raw(tmp_path / "two.nc", fields, {"units": "degC"})
    with pytest.raises(InputError, match=r"data.reference.select, as in \{\w+: 0\}") as error:
        reference_of(tmp_path, (12, "degC"), (0, ""), source=source)
    select = yaml.safe_load(str(error.value).rpartition("as in ")[2])
    assert (
        reference_of(tmp_path, (12, "degC"), (0, ""), source=source, select=select)[0] == 10
    ).all()
