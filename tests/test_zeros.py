import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import mismatch
from scipy.special import lambertw

import jaxroots as jrt

UNIT, DISK = jrt.Interval(-1, 1), jrt.Disk(0, 1)


def on_interval(f, region=UNIT, **options):
    return jrt.zeros(f, region, degree=64, **options)


@pytest.mark.parametrize(
    "f, expected, tolerance",
    [
        (lambda x: jnp.sin(3 * np.pi * x), np.arange(-3, 4) / 3, 4e-16),
        (lambda x: jnp.sin(x - 0.3) ** 2, [0.3, 0.3], 1e-7),
        (lambda x: x**2 + 1e-9, [], 0),
        (lambda x: jnp.exp(-10 * (x + 1)), [], 0),
        (lambda x: x - 1.000001, [], 0),
        (lambda x: jnp.exp(1j * x) * (x - 0.25), [0.25], 1e-16),
    ],
)
def test_zeros_in_an_interval(f, expected, tolerance):
    found = on_interval(f)
    assert found.dtype == float and mismatch(found, expected) <= tolerance
    assert not (abs(found) > 1).any()


@pytest.mark.ci
def test_the_examples_of_boito_eidelman_and_gemignani():
    """Examples 7, 8 and 11."""
    matrix = np.array(
        [
            [3.2, 1.5, 0.5, -0.5],
            [-1.6, 0, -0.4, 0.6],
            [-2.1, -2.2, 0.2, -0.1],
            [20.7, 9.3, 3.9, -3.4],
        ]
    )
    sixth_roots = lambertw(0.1).real ** (1 / 6) * np.exp(1j * np.pi * np.arange(6) / 3)
    for f, expected in [
        (lambda z: jnp.sin(z - 0.3) * jnp.log(1.2 - z), [0.2, 0.3]),
        (lambda z: jnp.linalg.det(matrix - z * np.eye(4)), [0.2, 0.3]),
        (lambda z: z**6 * jnp.exp(z**6) - 0.1, sixth_roots),
    ]:
        assert mismatch(jrt.zeros(f, DISK, degree=120), expected) < 1e-12


def test_an_unresolved_function_is_reported():
    with pytest.warns(jrt.RootFindingWarning, match="UNRESOLVED.*raise degree"):
        assert np.isnan(on_interval(lambda x: jnp.sin(200 * x))).all()
    found, status = on_interval(lambda x: 1 / (1 + 25 * x**2) - 0.5, return_status=True)
    assert status == jrt.Status.UNRESOLVED and mismatch(found, [-0.2, 0.2]) < 1e-15
    assert on_interval(jnp.log, return_status=True)[1] == jrt.Status.NONFINITE_INPUT


@pytest.mark.ci
def test_a_batch_and_second_derivatives_through_a_closure():
    def first(a):
        return on_interval(lambda x: jnp.cos(a * x), jrt.Interval(0, 1))[..., 0]

    a = np.array([2.0, 3.0])
    np.testing.assert_allclose(first(a), np.pi / 2 / a, rtol=1e-15)
    np.testing.assert_allclose(jax.jit(jax.vmap(jax.hessian(first)))(a), np.pi / a**3, rtol=1e-13)


WIDE = [
    (lambda x: x * x + 2, (-2000, 2000), [], np.float32),
    (lambda x: x * x + 2, (-3e7, 2e7), [], np.float32),
    (lambda x: x**3 - x - 6, (-1e6, 1e6), [2], np.float32),
    (lambda x: 1e-12 * (2 + jnp.sin(x / 1e32)), (-1e33, 1e33), [], np.float32),
    (lambda x: jnp.exp(-x * x), (-30, 30), [], np.float64),
    (lambda x: jnp.exp(-30 * (x + 1)), (-1, 1), [], np.float64),
    (lambda x: jnp.sin(x) * jnp.exp(-2 * x), (1, 30), np.pi * np.arange(1, 10), np.float64),
]


@pytest.mark.ci
@pytest.mark.parametrize("f, ends, expected, dtype", WIDE)
def test_a_function_of_widely_varying_size_gets_no_false_zero(f, ends, expected, dtype):
    found, status = on_interval(f, jrt.Interval(*dtype(ends)), return_status=True)
    near = abs(found[np.isfinite(found), None] - np.array(expected)) < 1e-5
    assert near.any(axis=0).sum() == len(near)
    assert status == jrt.Status.UNRESOLVED or (status == 0 and len(near) == len(expected))


@pytest.mark.ci
def test_a_disk_whose_edge_hides_the_function():
    def f(z):
        return jnp.exp(z) - 3

    z, status = jrt.zeros(f, jrt.Disk(0, 42), degree=120, return_status=True)
    found = jrt.nonlinear_eig(
        lambda z: jnp.diag(jnp.array([f(z), z + 99])), jrt.Disk(0, 42), degree=120
    )
    assert status == found.status == jrt.Status.UNRESOLVED
    for x in (z, found.eigenvalues):
        assert (abs(f(x[np.isfinite(x)])) < 1e-12).all()


@pytest.mark.parametrize(
    "f, expected",
    [
        (lambda x: x**2, [0, 0]),
        (lambda x: (x - 0.3) ** 3, [0.3] * 3),
        (lambda x: (x * x - 0.6 * x + 0.09) * jnp.exp(x), [0.3, 0.3]),
        (lambda x: (x - 0.3) ** 2 - 1e-17, [0.3, 0.3]),
    ],
)
def test_multiple_zeros_survive_the_noise(f, expected):
    assert mismatch(on_interval(f), expected) < 2e-8


@pytest.mark.ci
def test_without_a_degree_a_batch_gets_the_slots_that_it_needs():
    k = np.array([[1.0], [2.0]])
    found = jrt.zeros(
        lambda x: jnp.exp(5j * x) * jnp.sin(np.pi * k * x) * (x - 0.7 + 1e-9j),
        jrt.Interval(0.25, np.array([0.4, 2])),
    )
    assert found.shape == (2, 2, 4) and np.isnan(found[:, 0]).all()
    np.testing.assert_allclose(found[:, 1], [[1, 2, np.nan, np.nan], [0.5, 1, 1.5, 2]], rtol=4e-16)


@pytest.mark.ci
@pytest.mark.parametrize("region", [jrt.Interval(0, 4), jrt.Disk(2, 2)])
def test_without_a_degree_under_transformations(region):
    def first(a):
        def f(x):
            return jnp.cos(a * x) * (x - a / 16) ** 2

        z, status = jrt.zeros(f, region, size=4, return_status=True)
        return z.real, (z.real, status)

    a = np.array([0.5, 3.0])
    bends, (z, status) = jax.jit(
        jax.vmap(jax.jacfwd(jax.jacrev(first, has_aux=True), has_aux=True))
    )(a)
    assert status.tolist() == [jrt.Status.OK, jrt.Status.TOO_MANY_ROOTS]
    expected = [[1 / 32, 1 / 32, np.pi, np.nan], [3 / 16, 3 / 16, np.pi / 6, np.pi / 2]]
    np.testing.assert_allclose(z, expected, rtol=1e-14)
    expected = np.pi * np.array([[1, 0], [1, 3]]) / a[:, None] ** 3
    np.testing.assert_allclose(bends[:, 2:], expected, rtol=1e-13)
    np.testing.assert_allclose(bends[:, :2], 0, atol=1e-10)  # By a contour, aimed at eps^(3/4).


def test_a_trace_needs_a_size():
    with pytest.raises(TypeError, match="needs size"):
        jax.jit(lambda: jrt.zeros(jnp.sin, UNIT))()
    with pytest.raises(ValueError, match="size must be a positive"):
        jrt.zeros(jnp.sin, UNIT, size=0)


def test_a_size_cuts_or_pads_the_zeros_of_an_interpolant():
    with pytest.warns(jrt.RootFindingWarning, match="TOO_MANY_ROOTS"):
        assert mismatch(on_interval(lambda x: x**3 - x / 4, size=2), [-0.5, 0]) < 1e-16
    found = on_interval(lambda x: x - 0.5, size=70)
    assert found.shape == (70,) and mismatch(found, [0.5]) == 0


def test_a_method_that_subdivision_cannot_use_is_not_dropped_silently():
    with pytest.warns(jrt.RootFindingWarning, match="method='qz' is not used without a degree"):
        jax.eval_shape(lambda: jrt.zeros(jnp.sin, UNIT, size=1, method="qz"))


@pytest.mark.ci
def test_zeros_in_a_batch_of_rectangles():
    """They are narrow, have zeros on their edges, and may be given by any opposite corners."""
    boxes = jrt.Rectangle(np.array([-4j, 1 + 400j, 1]), np.array([1 + 50j, -1, 2 + 9j]))
    found = np.asarray(jrt.zeros(jnp.sinh, boxes))
    for z, k in zip(found, (np.arange(-1, 16), np.arange(128)), strict=False):
        assert mismatch(z, 1j * np.pi * k) < 1e-13
    assert np.isnan(found[2]).all()
    interpolated = jrt.zeros(jnp.sinh, jrt.Rectangle(-3 + 1j, 3 + 4j), degree=32)
    assert mismatch(interpolated, [1j * np.pi]) < 1e-14


@pytest.mark.ci
def test_a_zero_with_a_fractional_order_moves_with_its_place():
    shapes = jnp.cbrt, lambda t: t * abs(t)

    def first_zeros(a):
        def f(x):
            return jnp.stack([a * shapes[k](x[k] - a * a) for k in range(2)])

        return jrt.zeros(f, jrt.Interval(jnp.zeros(2), 1.0), size=2)[:, 0]

    np.testing.assert_allclose(jax.jacfwd(first_zeros)(0.6), 1.2, rtol=1e-7)
