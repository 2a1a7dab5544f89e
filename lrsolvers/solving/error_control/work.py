"""What an evaluation of G costs each kind of method, with all that goes with it.

In the seconds of a notional machine; only ratios are used. The coefficients are fitted to
timings of the battery's problems, and are good to a factor of about two.
"""

from dataclasses import dataclass

# One pass over a real entry, and one multiply-add of a matrix product.
_PASS, _MULTIPLY_ADD = 6e-10, 5e-11
# Without orthogonal modes, a φ-function takes about this many matrix products.
_PRODUCTS_BY_DOUBLING = 50


@dataclass(frozen=True)
class Traits:
    """What the cost of a problem depends on."""

    shape: tuple[int, int]
    is_complex: bool
    one_sided: bool
    #: Whether A and A_right have orthogonal eigenvectors, and whether they are diagonal.
    modal: bool
    diagonal: bool
    #: The passes over X that an evaluation of the linear part, and of G, takes.
    linear_passes: float
    G_passes: float
    #: Whether G forms the full matrix even at factors.
    G_is_full: bool

    @property
    def one_pass(self) -> float:
        return _PASS * self.shape[0] * self.shape[1] * (3 if self.is_complex else 1)

    def products(self, rows: float, inner: float, columns: float) -> float:
        return _MULTIPLY_ADD * rows * inner * columns * (4 if self.is_complex else 1)

    @property
    def both_sides(self) -> float:
        """A full matrix times a dense matrix from each side."""
        m, n = self.shape
        return self.products(m, m + n, n)


def explicit(p: Traits, width: int) -> float:
    return 2.5e-5 + p.one_pass * (5 + 0.7 * (p.linear_passes + p.G_passes))


def lawson(p: Traits, width: int) -> float:
    # Without modes, each new step size needs an exponential.
    flow = 2 * p.one_pass if p.diagonal else p.both_sides * (1 if p.modal else 5)
    return 5e-5 + flow + p.one_pass * (8 + p.G_passes)


def dense_exponential(p: Traits, width: int) -> float:
    products = 2 if p.modal else _PRODUCTS_BY_DOUBLING
    return (6e-5 if p.modal else 2e-4) + products * p.both_sides + p.one_pass * (70 + p.G_passes)


def _G_on_factors(p: Traits, width: int) -> float:
    return p.one_pass * p.G_passes + p.products(*p.shape, 3 * width) if p.G_is_full else 0.0


def _rows(p: Traits) -> int:
    return p.shape[0] if p.one_sided else sum(p.shape)


def galerkin(p: Traits, width: int) -> float:
    cores = p.products(width, width, width) * (15 if p.modal else 3 * _PRODUCTS_BY_DOUBLING)
    bases = p.products(_rows(p), width + 150, 2 * width)
    return (2e-4 if p.modal else 4e-4) + cores + bases + _G_on_factors(p, width)


def splitting(p: Traits, width: int) -> float:
    bases = p.products(_rows(p), width + 50, 30 * width)
    return 4e-4 + bases + _G_on_factors(p, 3 * width)


def implicit(p: Traits, width: int) -> float:
    """An evaluation is mostly one iteration of a stage, and some forty make a step."""
    bases = p.products(_rows(p), width + 150, width / 2)
    return 1e-4 + 10 * p.products(width, width, width) + bases + _G_on_factors(p, width) / 6


def tangent(p: Traits, width: int) -> float:
    return 6e-4 + p.products(_rows(p), width + 50, 20 * width) + _G_on_factors(p, 3 * width)
