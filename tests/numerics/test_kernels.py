"""The compiled building blocks, against SciPy and published answers."""

import numba
import numpy as np
import pytest
from scipy import optimize, special, stats
from tiltwise.finance.models.meixner import Meixner
from tiltwise.finance.models.subordinated import NormalInverseGaussian
from tiltwise.finance.models.tempered import Cgmy
from tiltwise.workers.kernels import elementary, integrals, jumps, random, steps
from tiltwise.workers.kernels.jit import ready
from tiltwise.workers.random.draws import Draws, Layout
from tiltwise.workers.random.sobol import SOBOL_DIMENSIONS, direction_numbers, sobol_tables
from tiltwise.workers.schemes import quantiles

SCORES = np.linspace(-6, 6, 241) + 0.0037


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    ready()


def applied(function, values):
    return numba.vectorize(lambda x: function(x))(values)


def test_exp_and_log():
    x = np.concatenate([np.linspace(-707, 708, 20001), np.linspace(-1, 1, 2001)])
    np.testing.assert_allclose(applied(elementary.exp, x), np.exp(x), rtol=2e-15)
    np.testing.assert_allclose(applied(elementary.log, np.exp(x)), np.log(np.exp(x)), rtol=2e-15)
    with np.errstate(all="ignore"):
        assert not applied(elementary.exp, np.array([-709.0, -1e300, -np.inf])).any()


def test_the_normal_quantile_down_to_the_last_uniform():
    small = np.concatenate([np.geomspace(2.0**-53, 0.5, 20001), np.linspace(0.001, 0.5, 5000)])
    uniforms = np.concatenate([small, 1 - small])
    values = uniforms.copy()
    random.to_normal(values)
    np.testing.assert_allclose(values, special.ndtri(uniforms), rtol=1e-10)


def test_normal_masses_keep_their_relative_precision_in_both_tails():
    low = np.linspace(-3, 36, 4000)
    wanted = special.ndtr(-low) - special.ndtr(-low - 0.5)
    for ends in ((low, low + 0.5), (-low - 0.5, -low)):
        mass = np.empty(len(low))
        integrals.normal_mass(mass, *ends)
        np.testing.assert_allclose(mass, wanted, rtol=1e-10)


@pytest.mark.parametrize(
    ("counter", "key", "wanted"),
    [  # The known answers of Random123, for Philox4x32-10.
        ((0, 0, 0, 0), 0, (0x6627E8D5_E169C58D, 0xBC57AC4C_9B00DBD8)),
        ((0xFFFFFFFF,) * 4, -1, (0x408F276D_41C83B0E, 0xA20BC7C6_6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0_A4093822,
            (0xD16CFE09_94FDCCEB, 0x5001E420_24126EA1),
        ),
    ],
)
def test_philox(counter, key, wanted):
    assert _philox(key, *counter) == wanted


@numba.njit
def _philox(key, first, second, third, fourth):
    return random.philox(key, first, second, third, fourth)


def test_sobol_direction_numbers_are_scipys():
    directions, _ = sobol_tables()
    engine, digits = stats.qmc.Sobol(SOBOL_DIMENSIONS, scramble=False), np.arange(32)
    for bit in range(16):  # SciPy counts in Gray code, whose point 2^(k + 1) − 1 is direction k
        wanted = engine.reset().fast_forward(2 ** (bit + 1) - 1).random(1)[0]
        np.testing.assert_array_equal((directions[:, bit, None] >> digits & 1) @ 0.5 ** (digits + 1), wanted)


@pytest.mark.parametrize("fault", ["missing", "empty", "other names", "other numbers"])
def test_direction_numbers_do_not_rest_on_scipys_private_file(tmp_path, fault):
    path, ones = tmp_path / "numbers.npz", np.ones((SOBOL_DIMENSIONS, 18), dtype=np.int64)
    if fault == "empty":
        path.touch()
    elif fault != "missing":
        np.savez(path, **({"poly": 3 * ones[:, 0], "vinit": ones} if fault == "other numbers" else {"table": ones}))
    np.testing.assert_array_equal(direction_numbers(path), sobol_tables()[0])


def uniforms(rows, replicates, points, *, sobol, key=7, shifted=False):
    layout = Layout(sobol)
    claim = layout.claim(rows)
    layout.deal()
    draws = Draws(key, replicates, points)
    return (draws.shifted_uniform if shifted else draws.uniform)(claim).reshape(rows, len(replicates), len(points))


@pytest.mark.parametrize("points", [range(1024), range(2**20, 2**20 + 1024)])
def test_scrambled_points_stay_stratified(points):
    values = uniforms(SOBOL_DIMENSIONS, range(2), points, sobol=True)
    assert (np.sort((values * 1024).astype(int)) == np.arange(1024)).all()
    for across in 2 ** np.arange(11):
        boxes = (values[0] * across).astype(int) * (1024 // across) + (values[1] * (1024 // across)).astype(int)
        assert (np.sort(boxes) == np.arange(1024)).all()


def test_shifted_replicates_do_not_agree_on_a_step_at_the_edge_of_a_cell():
    """Each end of the interval is off by a share of a point that has a variance of 1/6, wherever it lies."""
    points = {"rows": 64, "replicates": range(32), "points": range(256), "sobol": True}
    plain, shifted = ((uniforms(**points, shifted=shifted) < 0.25).sum(axis=2) for shifted in (False, True))
    assert (plain == 64).all()
    assert shifted.var(axis=1, ddof=1).mean() == pytest.approx(1 / 3, abs=0.05)  # 2,048 counts know it to 0.011


every_stream = pytest.mark.parametrize(
    "stream", [{"sobol": False}, {"sobol": True}, {"sobol": True, "shifted": True}], ids=str
)


@every_stream
def test_each_point_is_uniform_and_its_coordinates_independent(stream):
    values = np.concatenate([uniforms(9, range(32), range(3, 4), key=key, **stream) for key in range(256)], axis=1)
    values = values[:, :, 0]
    assert min(stats.kstest(row, "uniform").pvalue for row in values) > 1e-6
    with_neighbours = np.concatenate([values, np.roll(values, 1, axis=1)])
    assert np.abs(np.corrcoef(with_neighbours) - np.eye(18)).max() < 5 / np.sqrt(values.shape[1])


@every_stream
def test_numbers_do_not_depend_on_how_the_paths_are_cut(stream):
    whole = uniforms(5, range(4), range(700), **stream)
    np.testing.assert_array_equal(uniforms(5, range(2, 4), range(250, 601), **stream), whole[:, 2:, 250:601])


@pytest.mark.parametrize("mean", [1e-4, 0.7, 30.0, 82.0, 900.0, 50_000.0])
def test_poisson_counts_invert_the_distribution(mean):
    given = special.ndtr(SCORES[np.abs(SCORES) < 5])[None]
    both, cells, leftovers = (
        np.empty((1, 2, given.size)),
        np.empty((3, given.size), dtype=np.int64),
        np.empty(given.size),
    )
    found, counts = jumps.poisson(both, given, np.array([[mean]]), cells, leftovers), both[:, 0]
    law = stats.poisson(mean)
    np.testing.assert_array_equal(counts, law.ppf(given))
    jumped = counts[counts > 0]
    np.testing.assert_allclose(law.cdf(jumped - 1) + leftovers[:found] * law.pmf(jumped), given[counts > 0], atol=1e-9)


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("law", [jumps.NORMAL, jumps.EXPONENTIAL])
def test_a_sum_is_split_into_independent_jumps_at_uniform_times(law, count):
    paths, draw = 4000, np.random.default_rng(count)
    size = stats.norm(0, 0.7) if law == jumps.NORMAL else stats.expon()
    sums, order = size.rvs((count, paths), random_state=draw).sum(axis=0), np.arange(paths)
    cells = np.array([0 * order, order, 0 * order + count])
    places, values = np.empty((3, count * paths), dtype=np.int64), np.empty((2, count * paths))
    jumps.spread(places, values, cells, sums, law, np.array([0.7]), draw.random((4, 1, paths)), 7, 0, order, 0 * order)
    edges = np.array([0.01, 0.02, 0.9, 1.0, 1.3, 2.0])
    jumps.place(places, values[1], edges.reshape(-1, 1, 1))
    np.testing.assert_array_equal(places[0], np.searchsorted(edges, values[1]))
    np.testing.assert_allclose(np.bincount(places[2], values[0]), sums, atol=1e-12)
    sizes, times = values.reshape(2, count, paths)
    scores = np.concatenate([size.cdf(sizes), times / 2])
    assert min(stats.kstest(row, "uniform").pvalue for row in scores) > 1e-6
    assert np.abs(np.corrcoef(scores) - np.eye(2 * count)).max() < 5 / np.sqrt(paths)


@pytest.mark.parametrize(
    ("sizes", "slopes", "constant"),
    [
        ([0.2, 0.3, 0.5], [0.1, 0.1, 0.1], -1.0),
        ([0.2, 0.3, 0.5], [0.001, 0.2, 3.0], -1.0),
        ([1.0, 1e-9], [1e-3, 1.5], -2.0),  # the term that decides hardly shows where the search starts
        ([1.0, -0.5, -0.7], [0.4, 0.1, -0.2], -0.1),
        ([1.0, -2.0], [0.2, -0.2], 0.5),
        ([-1.0, -2.0], [-0.3, -0.3], 2.0),
    ],
)
def test_roots_of_sums_of_exponentials(sizes, slopes, constant):
    levels = np.random.default_rng(3).normal(size=(len(sizes), 300)) * 0.4
    roots, sizes, slopes = np.empty(300), np.array(sizes), np.array(slopes)
    integrals.find_root(roots, levels, slopes[:, None].repeat(300, axis=1), sizes, constant)
    for root, level in zip(roots, levels.T, strict=True):

        def gain(y, level=level):
            return sizes @ np.exp(level + slopes * y) + constant

        wanted = (
            -integrals.FAR
            if gain(-integrals.FAR) > 0
            else optimize.brentq(gain, -integrals.FAR, integrals.FAR, xtol=1e-14)
        )
        assert root == pytest.approx(wanted, abs=1e-8)


def looked_up(table, scores=SCORES):
    values = scores.copy()
    steps.look_up(values, table[None], np.zeros(1, dtype=np.int64))
    return values


def assert_quantiles(law, values):
    """In normal scores, so that both tails count."""
    scores = np.where(SCORES < 0, special.ndtri(law.cdf(values)), -special.ndtri(law.sf(values)))
    np.testing.assert_allclose(scores, SCORES, atol=1e-4)


@pytest.mark.parametrize("shape", [1e-3, 0.05, 1.0, 7.5, 1e3, 1e5])
def test_gamma_quantiles(shape):
    assert_quantiles(stats.loggamma(shape), looked_up(quantiles.log_gamma(shape)))


@pytest.mark.parametrize("shape", [1e-4, 0.05, 1.0, 200.0])
def test_inverse_gaussian_quantiles(shape):
    assert_quantiles(stats.invgauss(1 / shape, scale=shape), np.exp(looked_up(quantiles.log_inverse_gaussian(shape))))


@pytest.mark.parametrize("power", [-5.0, 0.0, 8.0])
@pytest.mark.parametrize("time", [0.01, 1.0, 20.0])
@pytest.mark.parametrize(
    ("kind", "source"),
    [(NormalInverseGaussian, (15.0, -5.0, 0.5)), (Meixner, (0.3, -1.0, 0.8)), (Cgmy, (0.04, 8.0, 14.0, 1.5))],
)
def test_tabulated_increments_have_the_tilted_moments(kind, source, time, power):
    scores = np.linspace(-8, 8, 8001)
    values, weights = (
        looked_up(quantiles.increment(kind, source, time, power), scores),
        special.softmax(-(scores**2) / 2),
    )
    process = kind.alone(source)
    for more in (-0.5, 0.5):
        wanted = time * (process.exponent(np.array([power + more])) - process.exponent(np.array([power])))[0]
        assert np.log(weights @ np.exp(more * values)) == pytest.approx(wanted, abs=1e-6)
