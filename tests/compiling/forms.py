"""The forms of array code that the differential test fills in: see `generated.py`."""

_REDUCTIONS = "{sum|mean|var|std|max|min|argmax|argmin|prod|any|all}"

PRODUCTS = """
{v} @ {v}
{m} @ {v}
{v} @ {m}
{m} @ {m}
{a} @ {a}
np.{dot|matmul|inner}({e}, {e})
{m}.dot({a})
np.outer({e}, {a})
np.einsum('{ij,ij->i|ij,jk->ik|ij,kj|ij,ij|ji,jk->ki}', {m}, {m})
np.einsum('ij,jk,ik->i', {m}, {m}, {m})
np.einsum('i,ij,j', {v}, {m}, {v})
np.einsum('{i,i|i,j->ij|i,i->i}', {v}, {v})
np.einsum('{kij,kj->ki|kij,ki->k}', {s}, {m})
np.einsum('{ii|ij->j|ij->}', {m})
np.linalg.{inv|cholesky|det|slogdet}(P)
np.linalg.{inv|cholesky|det|slogdet}({m})
np.linalg.inv({s})
np.linalg.solve(P, {v})
np.linalg.solve(P, {m})
np.linalg.solve({m}, {a})
np.linalg.solve({s}, {s})
np.linalg.{svd|eigh}({m})
np.linalg.svd({m}, full_matrices=False)
np.linalg.norm({a})
np.linalg.norm({v}, {1|2|np.inf|3|0})
np.linalg.norm({m}, {1|2|np.inf|'fro'})
np.linalg.norm({m}, {None|1|2}, axis={axis}, keepdims={True|False})
"""

REDUCTIONS = """
np.@({e})
{v}.@()
{a}.@()
np.@({m}, {axis})
{a}.@(axis={axis})
np.@({a}, axis={axis}, keepdims=True)
{a}.@(keepdims={True|False})
np.@([[{x}, 1.5], [{x}, y]], axis={axis})
np.@(({x}, {x}))
{a}.{var|std}(ddof=1)
np.count_nonzero({a})
np.count_nonzero({m}, axis={axis})
""".replace("@", _REDUCTIONS)

SCALARS = """
math.{exp|expm1|sinh|cosh|exp2}({x})
math.{log|log2|log10|log1p|sqrt}({x})
math.{sin|cos|tan|asin|acos|atan|acosh|asinh|atanh|tanh|cbrt}({x})
math.{gamma|lgamma}({x})
math.{erf|erfc|fabs|degrees|radians}({x})
math.{floor|ceil|trunc}({x})
math.{isnan|isinf|isfinite}({x})
math.{pow|log|fmod}({x}, {x})
math.{hypot|atan2|copysign|isclose}({x}, {x})
math.factorial({j|k % 30})
math.{comb|perm|gcd}({j|k % 99}, {j|k % 50})
math.isqrt({j|k})
math.isclose({x}, {x}, {rel_tol|abs_tol}={x})
{int|float|bool|abs|round}({x})
{int|float|bool|abs}({v}[:1])
abs({a})
round({x}, {j|2})
{min|max}(float({x}), {x|nx|v[0]})
{min|max}({x|nx}, {y|v[0]}, float({x}))
{min|max|any|all|len}({v})
float(sum({v}))
np.{float64|float32|int64|int32|bool_}({x})
np.{float64|int64}({v})
"""

ENTRYWISE = """
np.{log|exp|sqrt|log1p|expm1|log2|log10|tanh|sin|cos|arctan}({e})
np.{abs|sign|square|negative|reciprocal|fabs}({e})
np.{floor|ceil|rint|trunc}({e})
np.{isnan|isinf|isfinite|logical_not|isposinf|isneginf|signbit}({e})
np.{maximum|minimum|fmax|fmin}({e}, {e})
np.{add|subtract|multiply|divide}({e}, {e})
np.{power|mod|floor_divide|float_power}({e}, {e})
np.{logaddexp|hypot|arctan2}({e}, {e})
np.{logical_and|logical_or|equal|less|greater_equal}({e}, {e})
np.divide({v}, w, out=np.{zeros|ones}_like(v), where=w {test} 0)
np.{add|multiply|maximum|divide}({v}, {x}, out={V})
np.{add|subtract}(v[1:], v[:-1], out=v[1:])
np.{log|sqrt}({v}, out=w, where=flags)
np.{add|subtract|maximum|multiply}.at({V}, {ints|j|i32}, {x|v|w|k|1}); None
np.{add|subtract|multiply|maximum}.outer({v}, {v})
np.{maximum|minimum|add}.accumulate({v})
np.{maximum|add|logaddexp}.reduce({v})
np.clip({e}, {x|None|w|0}, {x|y|2|nx})
{a}.clip({min|max}={x})
np.where({e} {test} {x}, {e}, {e})
np.where({a})
np.{round|around}({e})
np.round({e}, {j|2})
{a}.round({j|1})
np.nan_to_num({e})
np.nan_to_num({a}, nan={x|0|np.inf}, {posinf|neginf}=y)
np.{isclose|allclose}({e}, {e})
np.{isclose|allclose}({a}, {e}, {rtol|atol}=0.3)
np.array_equal({a}, {a})
np.isin({e}, {v})
np.interp({e}, np.arange(len(w)), w)
"""

CREATION = """
np.{zeros|ones}({n})
np.{zeros|ones}({n}, dtype={dtype})
np.{zeros|ones}(({n}, {n}), {dtype})
np.zeros({a}.shape, {a}.dtype)
np.full({n}, {x})
np.full(({n}, {n}), {e}, dtype={dtype})
np.{zeros_like|ones_like}({e})
np.{zeros_like|ones_like}({a}, dtype={dtype})
np.full_like({a}, {x})
np.full_like({a}, {x}, dtype={dtype})
np.{eye|identity}({n})
np.{eye|identity}({n}, dtype={dtype})
np.eye({n}, {n}, k=j)
np.arange({n})
np.arange({n}, dtype={dtype})
np.arange({j|0.1|0}, {2|j|3.3}, {j|0.1|0.7|-1})
np.linspace({x}, {x}, {n})
np.linspace({x}, {x}, {n}, endpoint=False)
np.{array|asarray|copy}({a})
np.{array|asarray}({e}, dtype={dtype})
np.array([{x}, {x}])
np.array([{x}, {x}], dtype={dtype})
np.array([v, {w|M[0]|M[:, 0]}])
np.array(({v}, {v}))
u = np.{array|asarray|copy|ravel|squeeze|atleast_1d}({V}); u[0] = 1; u
{a}.astype({dtype})
{a}.copy()
{V}.fill({x}); None
{v}.tolist()
{a}.item()
{a}[:1].item()
{a}.item({i})
{nx|nk|v[0]|v.sum()}.{item|sum|max|mean|copy}()
"""

SHAPES = """
{a}.reshape({-1|1, -1|-1, 1|(j, -1)|(j, 3)|3, 1, -1})
np.reshape({a}, {-1|(-1, 1)})
{a}.{ravel|flatten|transpose}()
np.{ravel|transpose|atleast_1d|atleast_2d|flip|shape|size|ndim}({a})
u = {M}.{ravel|flatten}(); u[0] = 1; u
u = {M|v|M[:, 0]}.reshape(-1); u[0] = 1; u
u = v[::2].reshape(-1, 1); u[0, 0] = 1; u
np.squeeze({v}.reshape(-1, 1))
np.squeeze({m}, axis={axis})
{m}[:, :1].squeeze({1|-1|})
np.expand_dims({a}, {axis})
np.swapaxes({m}, 0, {axis})
{s}.transpose(0, 2, 1)
np.tile({e}, {n})
np.tile({a}, ({n}, {n}))
np.repeat({e}, {n})
np.repeat({m}, {n}, axis={axis})
np.repeat({v}, ints % 3)
np.append({a}, {e})
np.append({m}, {m}, axis={axis})
np.{concatenate|stack|hstack|vstack|column_stack}(({v}, {v}))
np.{concatenate|stack|hstack|vstack|column_stack}(({m}, {m}))
np.{concatenate|stack}(({m}, {m}), axis={axis})
np.{concatenate|stack|hstack|vstack}([{v}, {v}])
np.vstack(({m}, {v}))
np.delete({v}, {i|ints})
np.delete({m}, {i}, axis={axis})
np.insert({v}, {i}, {x})
np.roll({a}, {i})
np.roll({m}, {i}, axis={axis})
np.{diag|trace|tril|triu}({m})
np.diag({v})
np.{diag|tril|triu|trace}({m}, j)
np.diagonal({m})
{m}.{diagonal|trace}()
np.fill_diagonal({M}, {x}); None
np.kron({v|M|w}, {v|ints})
np.take({a}, {i|ints})
np.take({m}, {i|ints}, axis={axis})
np.broadcast_to({e}, ({n}, len(v)))
"""

STATISTICS = """
np.{cumsum|cumprod}({a})
{a}.{cumsum|cumprod}(axis={axis})
np.diff({a})
np.average({a})
np.average({v}, weights={v})
np.average({m}, axis={axis}, weights={v})
np.{median|ptp}({a})
np.{median|ptp}({m}, axis={axis})
np.{quantile|percentile}({v}, {x})
np.{nansum|nanmean|nanmax|nanmin|nanargmax|nanargmin|nanstd|nanvar}({a})
np.{sort|argsort}({a})
np.{sort|argsort}({m}, axis={axis})
np.argsort({v}, kind='stable')
{V}.sort(); None
np.lexsort(({v}, {v}))
np.{partition|argpartition}({v}, {i})
np.{nonzero|flatnonzero|argwhere}({a})
{a}.nonzero()
np.unique({a})
np.unique({v}, return_counts=True)
np.bincount({ints|i32|flags} % 50{|, minlength=5|, weights=w})
np.searchsorted(np.sort({v}), {e}{|, side='right'})
np.{setdiff1d|union1d|intersect1d}({v}, {v})
np.unravel_index({i}, M.shape)
np.{cov|corrcoef}({m})
np.linalg.{pinv|matrix_rank|eigvalsh}(P)
"""

INDICES = """
{a}[{i}]
{m}[{i}, {i}]
{a}[{i}:{i}]
{a}[::j]
{a}[{ints|i32|flags|I|[0, j]}]
{m}[{ints|flags|:|j}, {ints|flags}]
{m}[{ints|flags}, {:|j}]
{m}[B]
{s}[..., {i}]
v[{v} {test} {x}]
{V}[{i}] = {x}; None
{V}[{ints|flags|[0, j]}] = {x|v|w|2}; None
{V}[{ints|flags}] {+|*}= {x}; None
{M}[{B|ints|flags|ints, ints|:, ints|j, flags}] = {x}; None
{V}[{:|1:|::-1}] = {e}; None
{M}[{:|j|:, j}] = {e}; None
v[1:] {|+|-}= v[:-1]; None
M[:] = M.T; None
"""

OPERATORS = """
{x} {op} {x}
{e} {op} {e}
{a} {op} {e}
{e} {test} {e}
{-|+|~|not }{e}
{flags|yes|ints|B|k|flags[0]} {&|^|+|*|<<|>>} {flags|yes|ints|j|flags[0]}
u = {V}; u {op}= {e}; u
u = {M}; u {op}= {e}; u
u = {x}; u {op}= {x}; u
{V}[{i}] {op}= {x}; None
M {op}= {M[0]|M.T|M[:, :1]}; None
1 if {e} else 0
u = {v} + w; w[0] = 5; u * 2
({v} + w) * spoil(w)
{x} in {a}
"""

_FUNCTIONS = PRODUCTS, REDUCTIONS, SCALARS, ENTRYWISE, CREATION, SHAPES, STATISTICS
FORMS = [line for text in (*_FUNCTIONS, INDICES, OPERATORS) for line in text.strip().splitlines()]
