"""scoringrules, on NumPy. If it finds Numba, it compiles for seconds whenever it is imported."""

import sys

import pytest

with pytest.MonkeyPatch.context() as patch:
    patch.setitem(sys.modules, "numba", None)
    import scoringrules

__all__ = ["scoringrules"]
