"""Generated array code must do compiled what it does as Python, or else say that it cannot."""

import gc

import numpy as np
import pytest
from compiling.differential import compare, smallest
from compiling.generated import Statement, statements

from bregbandit.compiling.library import STAND_INS


@pytest.mark.parametrize(("seed", "count"), [(0, 15), (1, 75)], ids=["short", "long"])
@pytest.mark.thorough("long")
def test_generated_statements(seed, count):
    found = compare(statements(seed, count))
    assert not found.differences, "\n".join(smallest(found.differences))
    assert len(found.refusals) <= count / 7, found.refusals
    assert found.verdicts["needs Python"] <= found.verdicts.total() / 10
    assert found.verdicts["both raise"] > 0


def test_a_wrong_stand_in_is_found(monkeypatch):
    monkeypatch.setitem(STAND_INS, np.amin, STAND_INS[np.amax])
    inner = Statement("np.amin(v)")
    found = compare([Statement("np.amin(v) + x", (inner,))])
    assert smallest(found.differences)[0].startswith("np.amin(v)\n")


# Numba's own versions of these give another answer than Python, or reach outside an array.
ONCE_WRONG = """
math.exp(x * 1000)
math.floor(v[0])
np.max([[x, 1.5], [y, y]], axis=0)
v.argmax()
np.linalg.inv(P)
M -= M[0]; None
v += w; None
v[1:] += v[:-1]; None
flags[0] + flags[-1]
v32 == 0.1
i32 * i32
v // 0.1
v[flags]
np.isclose(M[:, 0], N)
np.delete(v, ints)
np.divide(v, w, out=np.zeros_like(v), where=w > 0)
np.argpartition(v, j)
(v + w) * spoil(w)
"""


def test_what_numba_gets_wrong():
    found = compare(list(map(Statement, ONCE_WRONG.strip().splitlines())), range(100))
    assert not found.differences, "\n".join(found.differences.values())
    assert not found.refusals
    assert not found.verdicts["needs Python"]


def test_a_second_program_can_also_call_numpy_itself():
    for text in ("np.lexsort((v, v))", "np.lexsort((w, w))"):
        assert compare([Statement(text)], range(3)).verdicts == {"agreed": 3}
        gc.collect()
