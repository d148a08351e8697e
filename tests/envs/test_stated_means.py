"""The mean that an arm states is the mean of what it pays."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.stats._distr_params import distcont, distdiscrete

import bregbandit as bb
from bregbandit.core.options import format_spec
from bregbandit.envs import KArmedBandit, free_arms

needs_newer_objects = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="from SciPy 1.16")


def arm(law, family=None):
    return KArmedBandit(family, distributions=[law], horizon=10**6)


def paid(env, pulls=2000):
    env.reset(seed=0)
    return np.array([env.step(0)[1] for _ in range(pulls)])


def errors_apart(mean, draws):
    """In standard errors."""
    return abs(draws.mean() - mean) / (draws.std() / len(draws) ** 0.5 + 1e-12)


def capped_zipf(a, cap):
    k = np.arange(1.0, cap)
    return ((k ** (1 - a)).sum() + cap * special.zeta(a, cap)) / special.zeta(a)


class Halving(stats.rv_discrete):
    def _pmf(self, k):
        return 0.5 ** (k + 1.0)

    def _ppf(self, q):
        return np.floor(-np.log2(1 - q))


class OneAtATime(stats.rv_continuous):
    def _pdf(self, x):
        return math.exp(-x)

    def _ppf(self, q):
        return -np.log1p(-q)


class Misstated(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x

    def _ppf(self, q):
        return np.sqrt(q)

    def _stats(self):
        return 0.6666, None, None, None


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("binom:n=4,p=0.5,loc=0.1", 2.1),
        ("binom:n=2,p=0.5,loc=0.1,cap=1.5", 0.1 / 4 + 1.1 / 2 + 1.5 / 4),
        ("randint:low=0,high=10,loc=0.3", 4.8),
        ("randint:low=0,high=20000,loc=-0.3", 9999.2),
        ("geom:p=0.5,loc=0.7", 2.7),
        ("geom:p=0.5,loc=0.7,cap=2.9", 1.7 / 2 + 2.7 / 4 + 2.9 / 4),
        ("poisson:mu=1,loc=0.5,cap=1.2", 1.2 - 0.7 / math.e),
        ("yulesimon:alpha=1,cap=1.5", 1.25),
        ("zipf:a=2,cap=50", capped_zipf(2, 50)),
        ("zipf:a=1.02,cap=50", capped_zipf(1.02, 50)),
        ("yulesimon:alpha=0.05,cap=2", 2 - 0.05 / 1.05),
        ("logser:p=0.5,cap=1e12", 1 / math.log(2)),
        ("invweibull:c=1,cap=2", special.exp1(0.5) + 2 * (1 - math.exp(-0.5))),
        ("levy:cap=1", 1 - math.erfc(0.5**0.5) * 2 + math.sqrt(2 / math.pi / math.e)),
        ("vonmises:kappa=100,loc=1", 1),
        ("vonmises:kappa=1,cap=4", 0),
        (stats.rv_discrete(values=([0, 1.5], [0.5, 0.5]))(loc=0.3), 1.05),
        (stats.rv_histogram(([1, 0, 3], [0, 1, 2, 90]), density=False)(1, 2), 70.25),
        (Halving(a=0)(loc=0.7), 1.7),
        (OneAtATime(a=0), 1),
        (Misstated(a=0, b=1), 2 / 3),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_an_arm_states_and_pays_its_mean(law, mean):
    env = arm(law)
    draws = paid(env)
    assert env.means[0] == pytest.approx(mean, rel=1e-6, abs=1e-9)
    assert errors_apart(mean, draws) < 4
    assert env.support.holds(draws).all()


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("invweibull:c={}", lambda c: special.gamma(1 - 1 / c)),
        ("invgamma:a={}", lambda a: 1 / (a - 1)),
        ("fisk:c={}", lambda c: math.pi / c / math.sin(math.pi / c)),
        ("burr12:c={},d=1", lambda c: math.pi / c / math.sin(math.pi / c)),
        ("yulesimon:alpha={}", lambda alpha: alpha / (alpha - 1)),
    ],
)
def test_both_sides_of_where_a_mean_ends(law, mean):
    for power in 1.001, 1.05, 1.5:
        assert arm(law.format(power)).means[0] == pytest.approx(mean(power), rel=1e-9)
    for power in 0.4, 0.7, 0.999, 1:
        with pytest.raises(bb.InputError, match="has no finite mean"):
            arm(law.format(power))


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("tukeylambda:lam=-0.9", 0),
        ("pareto:b=0.5,cap=1e12", 2e6 - 1),
        ("halfcauchy:cap=1e30", 2 / math.pi * (1 + math.log(1e30))),
        ("zipf:a=2,cap=1e12", (math.log(1e12) + np.euler_gamma + 1) / special.zeta(2)),
        ("beta:a=0.05,b=0.05,cap=2", 0.5),
        ("genpareto:c=1000,cap=50", (50001**0.999 - 1) / 999),
    ],
)
def test_means_that_draws_are_too_few_to_show(law, mean):
    assert arm(law).means[0] == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("tukeylambda:lam=-1", "has no finite mean, so"),
        ("tukeylambda:lam=-2,cap=3", "has no finite mean, so"),
        ("vonmises:kappa=1,loc=3", "do not follow its loc and scale"),
        ("vonmises:kappa=1,loc=0.01", "do not follow its loc and scale"),
        ("vonmises_line:kappa=1,scale=2", "do not follow its loc and scale"),
        ("kappa3:a=1000,cap=50", "no finite mean that can be computed"),
        ("geom:p=1e-20", "no finite mean that can be computed"),
        ("zipf:a=1.1,cap=1e9", "so heavy a tail .* cap must be"),
        (stats.norm([0, 1]), r"loc must be a number, not \[0, 1\]"),
        (stats.rv_discrete(values=([0, 1], [0.5, 0.5]))([0, 1]), "an array of distributions"),
    ],
)
def test_what_cannot_be_paid_as_stated_is_refused(law, words):
    with pytest.raises(bb.InputError, match=words):
        arm(law)


@needs_newer_objects
def test_a_newer_binomial_is_discrete():
    coin = stats.Binomial(n=1, p=0.3)
    assert arm(coin).family == arm(coin, "bernoulli").family == bb.Bernoulli()
    assert set(paid(arm(coin), 100)) == {0, 1}
    assert arm(stats.make_distribution(stats.poisson)(mu=2.0), "poisson").means[0] == 2
    with pytest.raises(bb.InputError, match="bernoulli takes 0 or 1"):
        arm(stats.Binomial(n=2, p=0.3), "bernoulli")


@needs_newer_objects
def test_other_newer_objects():
    unit, frechet = stats.Uniform(a=0, b=1), stats.make_distribution(stats.invweibull)
    for law, mean in [
        (stats.Mixture([unit, stats.Uniform(a=2, b=3)], weights=[0.3, 0.7]), 1.9),
        (stats.truncate(stats.Normal(), lb=0), math.sqrt(2 / math.pi)),
        (1 - 4 * unit, -1),
        (frechet(c=4.0), special.gamma(0.75)),
    ]:
        assert arm(law).means[0] == pytest.approx(mean)
        assert errors_apart(mean, paid(arm(law))) < 4
    lottery = stats.Mixture([unit, stats.Uniform(a=0, b=1e9)], weights=[1 - 1e-6, 1e-6])
    assert arm(lottery).means[0] == pytest.approx(500.5)
    for law, words in [
        (stats.Uniform(a=[0, 1], b=2), "holds an array of distributions"),
        (stats.Uniform(a=3, b=2), "does not allow these values"),
        (stats.Uniform, "a distribution is text"),
        (1 / unit, "no finite mean"),
        (stats.Mixture([unit, frechet(c=0.7)], weights=[0.999, 0.001]), "no finite mean"),
    ]:
        with pytest.raises(bb.InputError, match=words):
            arm(law)


@pytest.mark.parametrize(
    ("delay", "chance_of_one"),
    [
        ("zipf:a=2,cap=50", 6 / math.pi**2),
        ("zipf:a=1.1", 1 / special.zeta(1.1)),
        ("zipf:a=2,loc=-0.3", 6 / math.pi**2),
        ("yulesimon:alpha=0.5", 1 / 3),
        ("betanbinom:n=1,a=0.5,b=1", 2 / 15),
        ("logser:p=0.999999999", 1 / math.log(1e9)),
        ("binom:n=4,p=0.5,loc=0.1", 1 / 4),
        ("hypergeom:M=4,n=2,N=2", 2 / 3),
        ("finite:values=[0.2,0.7,1.2,9]", 1 / 2),
    ],
)
def test_discrete_delays(delay, chance_of_one):
    env = KArmedBandit("bernoulli", [0.3, 0.6], horizon=100, delay=delay)
    assert np.diff(env.timing.schedule(100).cumulative)[0] == pytest.approx(chance_of_one)


@pytest.mark.thorough
def test_a_run_with_a_heavy_tailed_delay():
    env = KArmedBandit("bernoulli", [0.3, 0.6], horizon=100, delay="zipf:a=2,cap=50")
    assert len(bb.run(env, "uniform", runs=1, log_steps=True).steps()) == 100


@pytest.mark.parametrize(
    ("prior", "mean"), [("zipf:a=1.02,cap=50", capped_zipf(1.02, 50)), ("geom:p=0.5,loc=0.7", 2.7)]
)
def test_discrete_priors(prior, mean):
    env = KArmedBandit("poisson", prior=prior, n_arms=900)
    env.reset(seed=0)
    assert errors_apart(mean, env.means) < 4


# Every law of SciPy, with the shapes that SciPy's own tests use.

LAWS = {
    name: kind
    for name, kind in vars(stats).items()
    if isinstance(kind, stats.rv_continuous | stats.rv_discrete)
}
SHAPES = {name: shapes for name, shapes in reversed(distcont + distdiscrete) if name in LAWS}
NO_MEAN_EVEN_CAPPED = {"cauchy", "skewcauchy", "levy_l"}
NO_MEAN = NO_MEAN_EVEN_CAPPED | {"alpha", "foldcauchy", "halfcauchy", "kappa3", "landau", "levy"}
ANGLES = {"vonmises", "vonmises_line", "wrapcauchy"}
# SciPy solves an equation for each of their draws, and two take seconds with its own shapes.
FEWER_PULLS = {
    "studentized_range": 64,
    "gausshyper": 64,
    "ksone": 64,
    "kstwo": 256,
    "rel_breitwigner": 64,
}
SHAPES |= {"studentized_range": (3, 1e5), "ksone": (20,)}
SHAPES["trapz"] = SHAPES["trapezoid"]  # Its other name in older SciPy.


def stable_oracle(alpha, beta, cap):
    """SciPy's distribution function cuts its tails off, so this uses the characteristic one."""
    if cap == math.inf:
        return 0.0

    def integrand(t):
        phase = beta * math.tan(math.pi * alpha / 2) * t**alpha - cap * t
        return (1 - math.exp(-(t**alpha)) * math.cos(phase)) / t**2

    distance = 2 / math.pi * (integrate.quad(integrand, 0, 50, limit=200)[0] + 1 / 50)
    return (cap - distance) / 2  # As min(x, c) = (x + c - |x - c|) / 2.


def oracle(law, cap):
    """E min(X, cap) by a plain sum, or from the distribution function, as the package does not."""
    low, high = (-math.pi, math.pi) if law.dist.name == "vonmises" else law.support()
    if isinstance(law.dist, stats.rv_discrete):
        values = np.arange(max(low, -1000), min(high, 10**4) + 1)
        return np.minimum(values, cap) @ law.pmf(values)
    if law.dist.name == "levy_stable":
        return stable_oracle(*law.args, cap)
    middle = law.median()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        above = integrate.quad(law.sf, middle, min(high, cap), epsabs=1e-7, epsrel=1e-7)[0]
        below = integrate.quad(law.cdf, low, middle, epsabs=1e-7, epsrel=1e-7)[0]
    return middle + above - below


@pytest.mark.thorough
@pytest.mark.parametrize("name", LAWS)
def test_every_law_of_scipy(name, monkeypatch):
    kind, pulls = LAWS[name], FEWER_PULLS.get(name, 4096)
    monkeypatch.setattr(free_arms, "_BLOCK", min(pulls, free_arms._BLOCK))
    law = kind(*SHAPES[name])
    shapes = dict(zip((kind.shapes or "").replace(",", " ").split(), SHAPES[name], strict=True))
    moves = [{}, {"loc": 0.3, "scale": 2.5}]
    limit = float(law.ppf(0.7))
    if isinstance(kind, stats.rv_discrete):
        moves, limit = [{}, {"loc": 2}, {"loc": 0.1}, {"loc": -0.7}], limit + 0.25
    for cap in math.inf, limit:
        has_mean = name not in (NO_MEAN if cap == math.inf else NO_MEAN_EVEN_CAPPED)
        mean = oracle(law, cap) if has_mean else None
        for move in moves:
            loc, scale = move.get("loc", 0), move.get("scale", 1)
            capped = {"cap": loc + scale * cap} if cap < math.inf else {}
            spec = format_spec(name, shapes | move | capped)
            is_wrapped = name in ANGLES and move and kind(**shapes, loc=99).rvs() < 9
            if not has_mean or is_wrapped:
                with pytest.raises(bb.InputError, match="loc and scale" if has_mean else "no fin"):
                    arm(spec)
                continue
            env = arm(spec)
            draws = paid(env, pulls if not move else min(pulls, 512))
            if not move:
                plain = draws
            gap = abs(env.means[0] - (loc + scale * mean)) / (scale * plain.std())
            assert gap < 1e-5, spec
            assert errors_apart(env.means[0], draws) < 5, spec
            # With one seed, moved draws are the plain ones moved, which is the sharper test.
            assert draws == pytest.approx(loc + scale * plain[: len(draws)]), spec
