"""Plain XLA, run on the CPU. .ci/accelerators.py compiles it for accelerators."""

import jax
import numpy as np
import pytest
from engines import force_engine
from jax import lax
from reference import extrema, gaussian, mismatch, power_series, roots_of

import jaxroots as jrt
from jaxroots._execution import whole_arrays
from jaxroots._numerics import scaling

X = extrema(6)


@pytest.fixture
def accelerator(monkeypatch):
    force_engine(monkeypatch, "XLA")
    yield monkeypatch
    jax.clear_caches()


def imitate_rounding(patch):
    """Quotients and square roots in float32 that are up to two ulps off, as a GPU's may be."""

    def approximate(primitive):
        def bind(*operands, exact=primitive.bind, **params):
            x = exact(*operands, **params)
            if x.dtype != np.float32:
                return x
            bits = lax.bitcast_convert_type(lax.stop_gradient(x), np.int32)
            return x * (1 + (((bits * 40503 >> 9) & 3).astype(x.dtype) - 2) * 2.0**-23)

        patch.setattr(primitive, "bind", bind)

    for primitive in (lax.div_p, lax.sqrt_p, lax.rsqrt_p):
        approximate(primitive)


def from_values(values):
    return jrt.roots(jrt.Lagrange(X, values))


def loss(values):
    return (from_values(values).real ** 2).sum()


@pytest.mark.ci
def test_several_tiles_give_the_roots_and_the_gradient(accelerator):
    values = gaussian(0, 1500, 7)
    values[::100] = (X - 0.3) ** 6
    accelerator.setattr(whole_arrays, "_CPU_ROOTS", 6 * 256)
    roots, gradient = jax.device_get(jax.jit(lambda f: (from_values(f), jax.grad(loss)(f)))(values))
    basis = [np.polynomial.Chebyshev.fit(X, f, 6, (-1, 1)) for f in np.eye(7)]
    for row in (1, 777, 1499):
        p = sum(f * q for f, q in zip(values[row], basis, strict=True))
        z = p.roots()
        assert mismatch(roots[row], z, relative=True) < 1e-11
        expected = [(-2 * z.real * (q(z) / p.deriv()(z)).real).sum() for q in basis]
        np.testing.assert_allclose(gradient[row], expected, rtol=1e-6)
    assert np.abs(roots[::100] - 0.3).max() < 0.02


@pytest.mark.ci
@pytest.mark.cases_for_ci("50")
@pytest.mark.parametrize("degree", [3, 50])
def test_approximate_division_costs_no_accuracy(accelerator, degree):
    imitate_rounding(accelerator)
    coeffs = gaussian(degree, 6000 // degree * 3, degree + 1).astype(np.float32)
    solution = jax.device_get(jrt.solve(coeffs))
    assert not solution.status.any() and solution.backward_error.max() < 4 * degree * 2.0**-23
    assert (solution.roots == np.sort(solution.roots.conj())).all()
    exact = roots_of(power_series(coeffs[0, ::-1].astype(float)))
    assert (abs(solution.roots[0, :, None] - exact).min(axis=1) <= solution.radius[0]).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_scaling_of_a_subnormal_number_stays_in_range(dtype):
    """A CPU flushes it in arithmetic, but the factors come from its bits, and NumPy keeps it."""
    info = np.finfo(dtype)
    x = np.array([info.smallest_subnormal, info.tiny / 2, info.tiny], dtype)
    shrunk = x * np.asarray(scaling.inverse_power(scaling.unit_of(x)))
    assert shrunk.tolist() == [info.eps, 0.5, 1]
    assert (x * np.asarray(scaling.power_of_two(-scaling.exponent(x), x)) == shrunk).all()


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_accelerators_get_no_host_call(platform):
    traced = jax.jit(jax.grad(loss)).trace(np.ones((300, 7)))
    text = traced.lower(lowering_platforms=(platform,)).as_text()
    assert "custom_call" not in text and "xla_cpu" not in text


def test_a_tpu_names_its_lack_of_a_dense_solver():
    traced = jax.jit(lambda c: jrt.roots(c, method="dense")).trace(np.ones(5, np.float32))
    with pytest.raises(NotImplementedError, match="no dense"):
        traced.lower(lowering_platforms=("tpu",))


@pytest.mark.cases_for_ci("20000")
@pytest.mark.cpu
@pytest.mark.parametrize("batch, degree", [(1, 20_000), (1_000_000, 10)])
def test_working_memory_is_linear(batch, degree):
    values = jax.ShapeDtypeStruct((batch, degree + 1), float)
    compiled = (
        jax.jit(lambda f: jrt.roots(jrt.Lagrange(extrema(degree), f))).lower(values).compile()
    )
    assert compiled.memory_analysis().temp_size_in_bytes < 800 * batch * degree


@pytest.mark.ci
def test_an_exported_module_holds_no_printed_kernel():
    coeffs = gaussian(0, 20, 2)
    exported = jax.export.export(jax.jit(lambda c: jrt.roots(c)))(coeffs)
    assert "custom_call" not in exported.mlir_module()
    assert max(map(mismatch, exported.call(coeffs), map(np.roots, coeffs))) < 1e-12
