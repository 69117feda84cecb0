"""The bridge to PyTorch. All but the first test skip without it."""

import doctest
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import jax
import numpy as np
import pytest
from reference import gaussian, mismatch

import jaxroots as jrt
from jaxroots._execution import printed

needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="PyTorch is not installed")
if find_spec("torch"):
    import torch
    from torch.autograd import gradcheck, gradgradcheck

    import jaxroots.torch
    from jaxroots.torch import invert, polyeigvals, real_roots, roots, wrap


def test_importing_jaxroots_does_not_import_torch():
    script = "import sys, jaxroots; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.ci
@needs_torch
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_derivatives_of_roots_to_second_order(imaginary):
    coeffs = torch.tensor(gaussian(0, 3) + imaginary * gaussian(1, 3), requires_grad=True)
    assert gradcheck(roots, coeffs) and gradgradcheck(roots, coeffs)


@needs_torch
def test_padding_statuses_and_ends_take_no_gradient():
    coeffs = torch.tensor([1.0, 1, -6], dtype=torch.float64, requires_grad=True)
    x, status = real_roots(coeffs, (torch.tensor(0.0), 5), return_status=True)
    assert abs(x[0] - 2) < 1e-15 and x[1].isnan() and status == 0 and not status.requires_grad
    (x * x).nansum().backward()
    np.testing.assert_allclose(coeffs.grad, -4 * np.array([4, 2, 1]) / 5)


@pytest.mark.ci
@needs_torch
def test_double_precision_is_kept_where_jax_has_it_off():
    coeffs = torch.tensor([1, 0, -2], dtype=torch.float64, requires_grad=True)
    with jax.enable_x64(False):
        z = roots(coeffs)
        z[1].real.backward()
        assert roots(coeffs.detach().float()).dtype == torch.complex64
        assert not jax.enable_x64.value
    assert z.dtype == torch.complex128 and abs(z[1] - 2**0.5) < 1e-15
    np.testing.assert_allclose(coeffs.grad, -np.array([2, 2**0.5, 1]) / 8**0.5, rtol=1e-14)


@needs_torch
def test_views_that_are_strided_expanded_or_conjugated():
    data = torch.tensor(gaussian(2, 6, 4) + 1j * gaussian(3, 6, 4))
    for view in (data.T[:, ::2], data[:4, 1:], data[0, :3].expand(4, 3), data[:4, :3].conj()):
        for z, c in zip(roots(view), view.resolve_conj().numpy(), strict=True):
            assert mismatch(z.numpy(), np.roots(c)) < 1e-13


@needs_torch
def test_no_grad_records_nothing_and_can_warn():
    coeffs = torch.tensor([[1.0, 0, -4], [0, 0, 0]], requires_grad=True)
    with torch.no_grad(), pytest.warns(jrt.RootFindingWarning, match="ZERO_POLYNOMIAL"):
        z = roots(coeffs)
    assert not z.requires_grad and mismatch(z[0], [-2, 2]) < 1e-6


@pytest.mark.ci
@needs_torch
def test_a_wrapped_function_takes_and_gives_pytrees():
    def solve(data, *, level):
        return jrt.solve(jrt.Monomial(data["coeffs"]) - level)

    coeffs = torch.tensor([-3.0, 0, 1], dtype=torch.float64)
    level = torch.tensor(1.0, dtype=torch.float64, requires_grad=True)
    solution = wrap(solve)({"coeffs": coeffs, "name": "unused"}, level=level).raise_if_failed()
    assert mismatch(solution.roots.detach(), [-2, 2]) < 1e-15 and solution.valid.all()
    solution.roots[1].real.backward()
    assert abs(level.grad - 0.25) < 1e-15 and coeffs.grad is None


@needs_torch
def test_shared_memory_cannot_corrupt_either_side():
    constant, x = jax.numpy.ones(64), torch.ones(64, requires_grad=True)
    wrap(lambda: constant)().zero_()
    assert (constant == 1).all()
    y = x * 2
    square = wrap(lambda a: a * a)(y)
    y.add_(1)
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        square.sum().backward()


@pytest.mark.ci
@needs_torch
def test_the_examples():
    names = {"torch": torch, "jaxroots": jaxroots, "jrt": jrt}
    page = str(Path(__file__).parent.parent / "docs/pytorch.md")
    for result in (
        doctest.testmod(jaxroots.torch, extraglobs=names),
        doctest.testfile(page, module_relative=False, encoding="utf-8"),
    ):
        assert result.failed == 0 < result.attempted


def larger_root(coeffs):
    return roots(coeffs)[..., 1].real


def by_formula(coeffs):
    a, b, c = coeffs.unbind(-1)
    return (-b + (b * b - 4 * a * c).sqrt()) / (2 * a)


QUADRATICS = np.array([[1.0, -3, 2], [2, 1, -6], [1, 0, -2]])
# PyTorch's own modules warn of what they have deprecated as they load.
quiet = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@quiet
@needs_torch
@pytest.mark.cases_for_ci("jacfwd", "hessian")
@pytest.mark.parametrize("names", ["grad", "jacfwd", "hessian", "jacfwd jacfwd", "jacrev jacfwd"])
def test_function_transforms_under_vmap(names):
    functions = larger_root, by_formula
    for name in names.split():
        functions = map(getattr(torch.func, name), functions)
    found, expected = (torch.vmap(f, 1)(torch.tensor(QUADRATICS).T) for f in functions)
    np.testing.assert_allclose(found, expected, atol=1e-13)


@pytest.mark.ci
@quiet
@needs_torch
@pytest.mark.parametrize("dynamic", [False, True])
def test_one_compiled_graph(dynamic):
    def loss(coeffs):
        x = real_roots(coeffs, (0, None), method=jrt.Aberth(), size=3)
        return (larger_root(coeffs) * x.nan_to_num(-1).amax(-1)).sum()

    coeffs = torch.tensor(QUADRATICS, requires_grad=True)
    compiled = torch.compile(loss, backend="aot_eager", fullgraph=True, dynamic=dynamic)
    found, expected = (
        torch.autograd.grad(y, coeffs)[0]
        for y in (compiled(coeffs), by_formula(coeffs).square().sum())
    )
    np.testing.assert_allclose(found, expected, atol=1e-13)
    torch.compiler.reset()


@quiet
@needs_torch
@pytest.mark.filterwarnings("ignore:The .grad attribute")  # PyTorch's own, at any graph break.
def test_a_wrapped_function_runs_between_compiled_graphs():
    square = wrap(lambda a: a * a)
    x = torch.tensor(3.0, requires_grad=True)
    torch.compile(lambda x: square(2 * x) + 1, backend="aot_eager")(x).backward()
    assert x.grad == 24


@pytest.mark.ci
@needs_torch
def test_a_list_keeps_its_gradients_and_failures_warn_while_they_are_recorded():
    c = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)
    larger_root([1, -3, c]).backward()
    assert abs(c.grad + 1) < 1e-14
    for function in roots, wrap(jrt.roots):
        with pytest.warns(jrt.RootFindingWarning, match="ZERO_POLYNOMIAL"):
            function(c * torch.zeros(3, dtype=c.dtype))
    with pytest.warns(jrt.RootFindingWarning, match="TOO_MANY_ROOTS"):
        real_roots([1, -3, c], size=1)


@pytest.mark.ci
@needs_torch
def test_a_new_batch_size_compiles_no_kernel(monkeypatch):
    def train(rows):
        coeffs = torch.tensor(np.tile(QUADRATICS, (rows, 1)), requires_grad=True)
        y = torch.ones(3 * rows, 1, dtype=torch.float64)
        (real_roots(coeffs, size=2).sum() + invert(coeffs, y, (1.5, 9)).sum()).backward()

    train(400)
    monkeypatch.setattr(printed, "read", lambda *_: pytest.fail("a kernel was traced again"))
    train(701)


@needs_torch
def test_inverses_in_a_basis_and_empty_batches():
    coeffs = torch.tensor([0, 0.1, 0.9, 1], dtype=torch.float64, requires_grad=True)
    y = torch.tensor([[0.2], [0.7]], dtype=torch.float64, requires_grad=True)
    assert gradcheck(lambda c, y: invert(c, y, form=jrt.Bernstein), (coeffs, y))
    assert abs(invert(coeffs, 0.5, form=jrt.Bernstein) - 0.5) < 1e-15
    invert(coeffs, y[:0], form=jrt.Bernstein).sum().backward()
    assert not coeffs.grad.any()
    with pytest.raises(TypeError, match="form must be"):
        invert(coeffs, y, form=jrt.Lagrange)


@quiet
@pytest.mark.ci
@needs_torch
def test_eigenvalues_and_their_gradients():
    a = torch.tensor(gaussian(0, 5, 2, 2), requires_grad=True)
    identity = torch.eye(2, dtype=torch.float64, requires_grad=True)

    def loss(z):
        return z.abs().square().sum()

    found = torch.autograd.grad(
        loss(torch.vmap(polyeigvals, (0, None))(a, -identity)), (a, identity)
    )
    dense = torch.linalg.eigvals(torch.linalg.solve(identity, a))
    for ours, theirs in zip(found, torch.autograd.grad(loss(dense), (a, identity)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
    with pytest.raises(ValueError, match="singular=True"):
        polyeigvals(a[:, :1], a[:, 1:])


@needs_torch
def test_a_list_takes_the_precision_of_the_tensors_beside_it():
    zero = torch.tensor(0.0, dtype=torch.float64)
    assert abs(invert([1.0, 0, -0.1], zero, (0, 1)) - 0.1**0.5) < 1e-15
    assert abs(real_roots([1.0, 0, -0.1], (zero, 1))[0] - 0.1**0.5) < 1e-15
    assert abs(roots([torch.tensor(1.0), zero, -0.1])[1] - 0.1**0.5) < 1e-15
    assert polyeigvals([[0.1]], -torch.eye(1, dtype=torch.float64)) == 0.1


@needs_torch
def test_no_levels_and_sparse_tensors():
    coeffs = torch.ones(5, 4, requires_grad=True)
    x = invert(coeffs, torch.ones(5, 0), (0, 1))
    x.sum().backward()
    assert x.shape == (5, 0) and not coeffs.grad.any()
    for function in roots, wrap(jrt.roots), lambda a: polyeigvals(a, torch.eye(2)):
        with pytest.raises(TypeError, match="sparse.*to_dense"):
            function(torch.eye(2).to_sparse())


@pytest.mark.ci
@needs_torch
def test_the_operators_stay_out_of_cuda_graphs_and_jax_leaves_memory_free():
    for name in ("roots", "real_roots", "polyeigvals", "invert", "derivative"):
        assert torch.Tag.cudagraph_unsafe in getattr(torch.ops.jaxroots, name).default.tags
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    script = (
        f"import os; del os.environ['{name}']; import jaxroots.torch; print(os.getenv('{name}'))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"false"


@needs_torch
def test_pinned_tensors_and_those_on_every_gpu():
    if not torch.cuda.is_available():
        pytest.skip("it needs a GPU")
    coeffs = torch.tensor([1.0, -3, 2])
    for x in coeffs.pin_memory(), *(coeffs.cuda(k) for k in range(torch.cuda.device_count())):
        z = roots(x)
        assert z.device == x.device and mismatch(z.cpu().numpy(), [1, 2]) < 1e-6


@pytest.mark.ci
def test_values_and_nodes_have_gradients_in_both_modes():
    nodes = torch.tensor([-1.0, -0.3, 0.4, 1.0], dtype=torch.float64, requires_grad=True)
    values = torch.tensor(
        [[1.0, -2, 1, -1], [1, 2, 3, -1]], dtype=torch.float64, requires_grad=True
    )

    def crossings(values, nodes):
        options = {"size": 2, "keep": "last", "fill_value": 0}
        return jaxroots.torch.real_roots(values, (-1, 1), nodes=nodes, **options)

    form = jrt.Lagrange(nodes.detach().numpy(), values.detach().numpy())
    expected = jrt.real_roots(form, (-1, 1), size=2, keep="last", fill_value=0)
    np.testing.assert_allclose(crossings(values, nodes).detach(), expected, rtol=1e-14)
    assert torch.autograd.gradcheck(crossings, (values, nodes), check_forward_ad=True)
    compiled = torch.compile(crossings, backend="aot_eager", fullgraph=True)
    np.testing.assert_allclose(compiled(values, nodes).detach(), expected, rtol=1e-14)


@pytest.mark.ci
def test_roots_in_another_basis():
    def roots(coeffs):
        return jaxroots.torch.roots(coeffs, form=jrt.Chebyshev, fill_value=5)

    coeffs = torch.tensor([0.0, 0, 1, 0], dtype=torch.float64)
    np.testing.assert_allclose(roots(coeffs), [-(0.5**0.5), 0.5**0.5, 5], rtol=1e-15)
    np.testing.assert_allclose(
        torch.func.jacfwd(lambda c: roots(c).real)(coeffs)[:, 1], [-0.25, -0.25, 0]
    )


@needs_torch
def test_nodes_that_do_not_fit_are_refused():
    with pytest.raises(TypeError, match="nodes go with form=Lagrange"):
        jaxroots.torch.roots(torch.ones(3), form=jrt.Chebyshev, nodes=[0, 1, 2])
    with pytest.raises(ValueError, match="one entry for each value"):
        jaxroots.torch.roots(torch.ones(3), nodes=[0, 1])
