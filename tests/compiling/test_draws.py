"""Compiled draws against NumPy's, Python's and SciPy's own: values, errors and state."""

import copy
import math
import pickle
import random
import subprocess
import sys
import uuid

import numba
import numpy as np
import pytest
from scipy import special, stats
from support import cli

import bregbandit as bb
from bregbandit.compiling.draws import compiled_generator, compiled_law, is_generator, write_back
from bregbandit.compiling.library import ArrayCallee
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit.internals import NumbaError, cpu_target, rtsys
from bregbandit.core.jit.linking import Program, compiling, link
from bregbandit.core.usercode import generator_memory

GENERATOR, LEGACY, PYTHON = np.random.default_rng, np.random.RandomState, random.Random


def compile_for(function, *arguments):
    with compiling(function.__name__):
        kinds = tuple(map(numba.typeof, arguments))
        result = ArrayCallee(function).translate(kinds, for_python=True)
        wrapper = result.fndesc.llvm_cpython_wrapper_name
        code = link(uuid.uuid4().hex, [result.library], {"entry": wrapper})
    rtsys.initialize(cpu_target.target_context)
    return Program(code).function("entry")


def outcome(function, *arguments):
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except (ValueError, TypeError, IndexError, ArithmeticError) as error:
        return type(error)


def digits(value):
    if isinstance(value, (tuple, list)):
        return type(value), list(map(digits, value))
    array = np.asarray(value)
    return array.dtype.kind, repr(array.tolist())


def state(generator):
    if isinstance(generator, random.Random):
        return generator.getstate()
    is_legacy = isinstance(generator, LEGACY)
    return pickle.dumps(generator.get_state(False) if is_legacy else generator.bit_generator.state)


def identical(found, expected):
    assert digits(found) == digits(expected)


def check(function, make, cases, compare=identical, plain=None):
    """One generator goes through all the cases, changing hands after each."""
    ours, theirs = make(5), make(5)
    compiled = compile_for(function, compiled_generator(ours), *cases[0])
    outcomes = []
    for case in cases:
        kernel = compiled_generator(ours)
        found = outcome(compiled, kernel, *copy.deepcopy(case))
        outcomes.append(outcome(plain or function, theirs, *copy.deepcopy(case)))
        write_back(kernel, ours)
        compare(found, outcomes[-1])
        assert state(ours) == state(theirs), case
    assert not all(isinstance(each, type) for each in outcomes)


def weights(count=200):
    return [(p,) for p in GENERATOR(0).dirichlet(np.ones(6), count)]


def usual(rng, p):
    return (
        (rng.random(), rng.beta(1 + len(p), 2), rng.beta(p * 9, 1.0), rng.normal(p[0], scale=2)),
        (rng.choice(6, p=p), rng.choice(range(2)), rng.choice([0.5, 7.0]), rng.binomial(1, p[0])),
    )


def continuous(rng, p):
    return (
        (rng.normal(p, scale=p), rng.gamma(p * 9, p), rng.gumbel(size=6), rng.uniform(p, 2)),
        (rng.random((2, 3)), rng.standard_normal((1, 2, 3)), rng.beta([1, 2], (0.5, 3))),
        (rng.normal(p.reshape(6, 1), p[::-2]), rng.normal(p[:1], p, (2, 6)), rng.uniform()),
        (rng.exponential(2), rng.laplace(1), rng.standard_t(3), rng.chisquare(2), rng.lognormal()),
        (rng.pareto(2), rng.weibull(0.5), rng.wald(1, 2), rng.logistic(), rng.rayleigh()),
        (rng.standard_cauchy(), rng.standard_exponential(), rng.standard_gamma(0.5)),
        (rng.dirichlet(p * 5), rng.dirichlet(p * 0.05), rng.dirichlet([1, 2], 3)),
        (rng.triangular(0, p[0], 1), rng.uniform(np.float32(p[0]), np.float32(3.3))),
    )


def discrete(rng, p):
    order, rows = [3, 1, 4, 1, 5], np.outer(p, p)
    rng.shuffle(order)
    rng.shuffle(rows)
    return (
        (rng.binomial(9, p), rng.binomial([900, 0], 0.7), rng.poisson(p * 60), rng.geometric(p)),
        (rng.choice(p), rng.choice(6, 4, replace=False), rng.choice(6, 4, False, p)),
        (rng.choice(6, 9, p=p), rng.choice(20_000, 500, False), rng.choice(6, replace=False)),
        (rng.choice(6, p=p.astype(np.float32)), rng.choice(range(9, 0, -2), (2, 2))),
        (rng.choice((1, 2.5), p=[0.25, 0.75]), rng.choice(order, 2), rng.choice(2, p=(0, 1))),
        (
            rng.permutation(p),
            rng.permutation(rows.T),
            rng.permutation(4),
            rng.permutation(range(2, 5)),
            order,
            rows,
        ),
        (rng.multinomial(20, p), rng.multinomial(500, [0.0, 0.5, 0.5, 0.0], 2)),
        (rng.multinomial(0, p), rng.multinomial(1, p)),
    )


@pytest.mark.parametrize("make", [GENERATOR, LEGACY])
@pytest.mark.parametrize("function", [usual, continuous, discrete])
@pytest.mark.thorough("continuous", "discrete")
def test_methods_that_numpy_s_generators_share(function, make):
    check(function, make, weights())


def test_what_only_a_generator_has():
    def draw(rng, n):
        return (
            (rng.integers(n), rng.integers(-3, 2**40), rng.integers(0, n, 3, int, True)),
            rng.integers([0, 1], 2**63 - 1, endpoint=True),
        )

    check(draw, GENERATOR, [(n,) for n in range(-1, 50)])


def test_what_only_a_random_state_has():
    def draw(rng, n):
        if n % 7 == 0 or n < 0:
            rng.seed(n)
        return (
            (rng.randint(n), rng.randint(-3, 2**30, size=2), rng.randint(0.5, n + 1.5)),
            (rng.rand(), rng.rand(2, 3), rng.randn(), rng.randn(n % 4), rng.random_sample()),
        )

    cases = [(n,) for n in [*range(-1, 50), 2**31 - 2]]
    check(draw, LEGACY, cases)
    check(draw, lambda seed: LEGACY(np.random.PCG64(seed)), [(n,) for n in range(1, 7)])


@pytest.mark.parametrize("make", [LEGACY, PYTHON])
def test_state_changes_hands_where_its_layout_is_unknown(make, monkeypatch):
    monkeypatch.setattr(generator_memory, "_spare_normal_offset", lambda: None)
    check((lambda rng: rng.randn()) if make is LEGACY else lambda rng: rng.gauss(), make, [()] * 5)


EDGES = [1.0, 0.5, 1e-3, 2.5, 40.0, 0.0, -0.0, -1.0, math.inf, math.nan]


@pytest.mark.thorough
@pytest.mark.parametrize("make", [GENERATOR, LEGACY])
def test_parameters_at_and_beyond_their_limits(make):
    def draw(rng, which, a, b):
        pair = np.array([0.5, b])
        if which == 0:
            return rng.beta(a, pair)
        if which == 1:
            return rng.gamma(a, pair)
        if which == 2:
            return rng.normal(a, pair)
        if which == 3:
            return rng.uniform(a, b, 2)
        if which == 4:
            return rng.dirichlet(np.array([a, b]) / 20 + 0.0)  # At -0.0, NumPy never returns.
        if which == 5:
            return rng.binomial(int(min(50.0, a)), pair) * 1.0
        if which == 6:
            return rng.choice(2, int(min(3.0, a)), False, np.array([b, 1 - b])) * 1.0
        if which == 7:
            return rng.multinomial(int(min(50.0, a)), np.array([0.5, b, 0.0])) * 1.0
        return rng.normal(pair, 1.0, int(min(3.0, a))) + rng.poisson(b) + rng.geometric(b)

    check(draw, make, [(which, a, b) for which in range(9) for a in EDGES for b in EDGES])


@pytest.mark.thorough
def test_the_rare_branches_of_the_legacy_samplers():
    def draw(rng, n, p):
        return rng.binomial(n, p, 300_000), rng.beta(p / 999, p / 999, 9999), rng.gamma(p, 1, 9999)

    cases = [(n, p) for n in (20, 70, 200, 400, 10**6) for p in (0.5, 0.31, 0.9)]
    check(draw, LEGACY, cases, np.testing.assert_equal)


def covariances():
    """Among them are repeated singular values, a singular matrix and one that is no covariance."""
    rng = GENERATOR(1)
    for d in (1, 2, 5, 30, 140):
        precision = np.eye(d)
        for x in rng.normal(size=(12, d)):
            yield x, np.linalg.inv(precision)
            precision += np.outer(x, x)
    yield np.zeros(2), np.ones((2, 2))
    yield np.zeros(2), np.array([[1.0, 2.0], [0.5, -1.0]])
    yield np.zeros(2), np.eye(3)


def close_to(found, expected, tolerance=1e-12):
    """Between BLAS's kernels, or NumPy's `exp` and C's, the last digits can differ."""
    if isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            close_to(*pair, tolerance)
    elif isinstance(expected, type):
        assert found is expected
    else:
        np.testing.assert_allclose(found, expected, tolerance, tolerance, strict=True)


@pytest.mark.filterwarnings("ignore:covariance is not")
@pytest.mark.parametrize("make", [GENERATOR, LEGACY])
@pytest.mark.thorough("RandomState")
def test_multivariate_normal(make):
    def draw(rng, mean, cov):
        return rng.multivariate_normal(mean, cov), rng.multivariate_normal(mean, cov, 5)

    check(draw, make, list(covariances()), close_to)


@pytest.mark.thorough
def test_multivariate_normal_by_other_methods():
    def draw(rng, mean, cov):
        return (
            rng.multivariate_normal(mean, cov, (2, 1), method="cholesky"),
            rng.multivariate_normal(mean, cov, None, "ignore", method="eigh"),
            rng.multivariate_normal([0, 1], [[2, 1], [1, 2]]),
        )

    check(draw, GENERATOR, list(covariances())[24:36], lambda *pair: close_to(*pair, 1e-9))


def python_usual(rng, n):
    pairs = [(i, 0.5 * i) for i in range(n)]
    return (
        (rng.random(), rng.betavariate(n / 9 + 0.5, 1), rng.gauss(1, 2), rng.uniform(1, n)),
        (rng.randrange(n), rng.randint(1, n), rng.choice(pairs), rng.choice(range(3, 9, 2))),
        rng.choices(range(3), weights=[0.1, 0.0, n]),
    )


def python_rest(rng, n):
    if n % 7 == 0:
        rng.seed((n - 30) * 30_000_001)
    order = list(range(n))
    rng.shuffle(order)
    return (
        (order, rng.sample(order, n // 9), rng.sample(range(n), k=min(n, 5)), rng.choice("abc")),
        (rng.choices(order, k=3), rng.choices((1, 2), cum_weights=(n, 60), k=2)),
        (rng.randrange(9, -n, -3), rng.randrange(-n, 2**40), rng.getrandbits(n % 64)),
        (rng.normalvariate(1, 2), rng.lognormvariate(0, 1), rng.gammavariate(n / 30, 2)),
        (rng.expovariate(n - 9), rng.paretovariate(2), rng.weibullvariate(1, 0.5)),
        (rng.triangular(), rng.triangular(1.0, n, 1.5)),
    )


@pytest.mark.parametrize("function", [python_usual, python_rest])
@pytest.mark.thorough("python_rest")
def test_python_s_generator(function):
    check(function, PYTHON, [(n,) for n in range(300)] * 5)


@pytest.mark.parametrize(
    ("make", "function", "words"),
    [
        (LEGACY, lambda rng: rng.seed(), "takes an int"),
        (LEGACY, lambda rng: rng.randint(2, dtype=np.int8), "leave dtype out"),
        (LEGACY, lambda rng: rng.choice([(1, 2), (3, 4)]), "draw positions"),
        (GENERATOR, lambda rng: rng.random(2.0), "size is float"),
        (PYTHON, lambda rng: rng.uniform(np.float32(1), 2), "give it a float"),
        (PYTHON, lambda rng: rng.randrange(2.0), "give it an int"),
        (PYTHON, lambda rng: rng.sample(np.zeros(2), 1), "give it a list"),
    ],
)
def test_what_might_not_match_is_refused(make, function, words):
    with pytest.raises(NumbaError, match=words):
        compile_for(function, compiled_generator(make(0)))


def test_a_subclass_compiles_unless_it_draws_in_its_own_way():
    class Named(random.Random):
        name = "mine"

    assert is_generator(Named())
    assert not is_generator(random.SystemRandom())


def check_scipy(write, originals, make, cases, compare):
    """`write` makes a function from SciPy's objects, or from what stands for them."""
    check(write(*map(compiled_law, originals)), make, cases, compare, write(*originals))


SHAPES = {
    **{name: [()] for name in ("norm", "uniform", "expon")},
    **{name: [(0.4,), (1.0,), (2.0,), (7.5,), (0.0,)] for name in ("gamma", "invgamma", "chi2")},
    "t": [(0.4,), (1.0,), (2.0,), (7.5,), (-1.0,), (math.inf,)],
    "lognorm": [(0.4,), (2.0,), (math.nan,)],
    "beta": [(0.5, 0.5), (1.0, 1.0), (3.0, 41.0), (900.0, 700.0), (0.0, 1.0)],
    "poisson": [(0.0,), (0.4,), (30.0,), (-1.0,)],
    "bernoulli": [(0.0,), (0.3,), (0.5,), (1.0,), (1.5,)],
    "binom": [(0, 0.3), (1, 0.5), (4, 0.5), (9, 0.0), (9, 1.0), (200, 0.37), (-1, 0.5)],
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.thorough
def test_laws(name):
    law = getattr(stats, name)
    is_discrete = hasattr(law, "pmf")

    def write(law):
        def continuous(rng, x, parameters):
            it = law(*parameters)
            values = it.ppf(x), it.isf(x), it.cdf(x), it.sf(x), it.pdf(x), it.logpdf(x)
            return values, it.mean(), it.var(), it.rvs(3, rng) if x[0] > 0.5 else x

        def discrete(rng, x, parameters):
            it = law(*parameters)
            values = it.ppf(x), it.isf(x), it.cdf(x), it.sf(x), it.pmf(x), it.logpmf(x)
            return values, it.mean(), it.var(), it.rvs(3, rng) if x[0] > 0.5 else np.arange(1)

        return discrete if is_discrete else continuous

    points = [-math.inf, -1, 0, 1, 2, 3, 4.5, 9, 70, math.nan, 0.5, *GENERATOR(0).random(30)]
    moves = [(0.0,), (2.0,)] if is_discrete else [(0.0, 1.0), (-1.0, 2.5), (1.0, 0.0), (0.0, -1.0)]
    cases = [
        # Outside the domain, SciPy's versions disagree on a discrete law's end points.
        (np.array([flag] if np.isnan(law.mean(*shapes)) else [flag, *points]), (*shapes, *move))
        for shapes in SHAPES[name]
        for move in moves
        for flag in (0.25, 0.75)
    ]
    check_scipy(write, [law], LEGACY, cases, lambda *pair: close_to(*pair, 1e-11))


def test_the_ways_to_call_a_law():
    def write(beta_ppf, t_cdf, quantile, beta_rvs, bernoulli_rvs, t_std):
        return lambda rng, p: (
            (beta_ppf(p[0], 2, b=p * 9), t_cdf([1, 2], df=3, scale=2), quantile(p[1], 1)),
            (beta_rvs(p, 1, random_state=rng), bernoulli_rvs(p=p[0], random_state=rng), t_std(5)),
        )

    originals = (
        stats.beta.ppf,
        stats.t.cdf,
        stats.norm.ppf,
        stats.beta.rvs,
        stats.bernoulli.rvs,
        stats.t.std,
    )
    check_scipy(write, originals, GENERATOR, weights(), identical)


@pytest.mark.thorough
def test_a_normal_vector_from_scipy():
    def write(rvs):
        return lambda rng, mean, cov: rvs(mean, cov, random_state=rng)

    cases = list(covariances())
    check_scipy(write, [stats.multivariate_normal.rvs], LEGACY, cases[12:36], close_to)
    arguments = compiled_generator(rng := LEGACY(0)), *cases[-2]
    with pytest.raises(NeedsPython):
        compile_for(write(compiled_law(stats.multivariate_normal.rvs)), *arguments)(*arguments)
    assert state(rng) == state(LEGACY(0))


@pytest.mark.thorough
def test_special_functions():
    def write(expit, digamma, rel_entr, betaincinv, softmax, logsumexp):
        return lambda rng, p: (
            (expit(p), digamma(3), rel_entr(p, [0.5]), betaincinv(2, p, p[0]), softmax(p * 999)),
            (logsumexp(p * 999), logsumexp([-math.inf]), softmax(p.reshape(2, 3), axis=1)),
            logsumexp(np.floor(p * 5).reshape(2, 3), 0),
        )

    names = "expit", "digamma", "rel_entr", "betaincinv", "softmax", "logsumexp"
    check_scipy(write, [getattr(special, name) for name in names], GENERATOR, weights(9), close_to)


def test_laws_that_compiled_code_could_not_follow_have_no_kernel():
    seeded = stats.norm()
    seeded.random_state = 3
    for value in (seeded, stats.norm(np.float32(1)), stats.cauchy, special.jv, np.expm1, [1]):
        assert compiled_law(value) is None


@pytest.mark.thorough
def test_scipy_stats_is_left_for_the_user_to_import():
    code = "from bregbandit.compiling.draws import *; compiled_law(len); import sys; "
    subprocess.run(
        [sys.executable, "-c", code + "assert 'scipy.stats' not in sys.modules"], check=True
    )


class Mixed:
    def __init__(self, n_arms, seed):
        self.counts = np.ones((2, n_arms))
        self.numpy, self.python = np.random.RandomState(seed % 2**32), random.Random(seed)
        self.noise = stats.norm(scale=0.1)
        self.posterior = stats.beta(np.ones(n_arms), np.ones(n_arms))

    def select(self, obs):
        wins = self.counts[1]
        if self.python.gauss(0, 1) + random.random() > 1:
            try:
                return np.random.choice(3, p=wins / wins.sum() * self.numpy.randint(2))
            except ValueError:
                return random.randrange(3)
        return np.argmax(self.posterior.ppf(0.9) + stats.beta.mean(1, 2) * self.noise.rvs(3))

    def update(self, arm, reward):
        self.counts[int(special.expit(reward) > 0.5), arm] += 1
        self.posterior = stats.beta(self.counts[1] + 1, self.counts[0] + 1)


def test_an_agent_that_keeps_generators_and_a_law_chooses_as_its_plain_self():
    env = bb.envs.KArmedBandit(bb.Bernoulli(), [0.3, 0.5, 0.45], horizon=300)
    agents = {"plain": Mixed, "compiled": bb.compiled(Mixed)}
    steps = bb.run(env, agents, runs=2, log_steps=True).steps()
    plain, compiled = (steps[steps["agent"] == name]["arm"].tolist() for name in agents)
    assert len(set(plain)) == 3
    assert compiled == plain


@pytest.mark.thorough
def test_a_new_process_links_the_special_functions_of_cached_code(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import bregbandit as bb\nfrom scipy import special\n\n"
        "@bb.compiled\nclass Mine:\n"
        "    def __init__(self, n_arms):\n        self.last = 0.0\n"
        "    def select(self, obs):\n        return int(special.expit(self.last) > 0.5)\n"
        "    def update(self, arm, reward):\n        self.last = reward\n"
    )
    words = ["run", "--family", "bernoulli", "--means", "0.3,0.6", "--horizon", "50", "--runs", "2"]
    for folder in ("cold", "warm"):
        done = cli(*words, "--agent", "mine.py:Mine", "--out", folder, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
