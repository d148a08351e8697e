"""Generated array code must do compiled what it does as Python, or else say that it cannot."""

import numpy as np
import pytest
from compiling.differential import compare, smallest
from compiling.generated import Statement, statements

from bregbandit.compiling.library import STAND_INS


@pytest.mark.parametrize(("seed", "count"), [(0, 30), (1, 150)], ids=["short", "long"])
@pytest.mark.thorough("long")
def test_generated_statements(seed, count):
    found = compare(statements(seed, count))
    assert not found.differences, "\n".join(smallest(found.differences))
    assert len(found.refusals) <= count / 10, found.refusals
    assert found.verdicts["needs Python"] <= found.verdicts.total() / 10
    assert found.verdicts["both raise"] > 0


def test_a_wrong_stand_in_is_found(monkeypatch):
    monkeypatch.setitem(STAND_INS, np.amin, STAND_INS[np.amax])
    inner = Statement("np.amin(v)")
    found = compare([Statement("np.amin(v) + x", (inner,))])
    assert smallest(found.differences)[0].startswith("np.amin(v)\n")
