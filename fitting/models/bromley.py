"""Bromley's one-parameter equation, with Z = |z₊z₋|:

    log₁₀ γ± = −(3Aφ/ln 10)·Z·√I/(1 + √I) + (0.06 + 0.6B)·Z·I/(1 + 1.5·I/Z)² + B·I

φ is its Gibbs–Duhem partner (Bakher & Kaddami 2018, eqs. 19–22).
"""

import numpy as np

from fitting.arrays import Array
from fitting.chemistry.salts import Solute
from fitting.chemistry.solution import Solution, once
from fitting.models.base import Model, Parameter, Values
from fitting.models.debye_hueckel import extended_ln_gamma, extended_osmotic

LN10 = np.log(10)


class Bromley(Model):
    kind = "bromley"
    source = "Bromley (1973), as in Bakher & Kaddami, Braz. J. Chem. Eng. 35, 1153 (2018)"
    parameters = (Parameter("B", linear=True, unit="kg/mol"),)

    def ln_gamma(self, p: Values, s: Solution, solute: Solute) -> Array:
        z, i = solute.charge_product, s.ionic_strength
        short_range = (0.06 + 0.6 * p["B"]) * (z * i / (1 + 1.5 * i / z) ** 2) + p["B"] * i
        return z * s.a_phi * extended_ln_gamma(s.root_i, 1.0) + LN10 * short_range

    def osmotic(self, p: Values, s: Solution) -> Array:
        level, slope = _osmotic_line(s)
        return level + p["B"] * slope


@once
def _osmotic_line(s: Solution) -> tuple[Array, Array]:
    """φ at B = 0, and its slope in B."""
    z, i = s.salt.charge_product, s.ionic_strength
    y = 1.5 * i / z
    bend = LN10 * z**2 / 1.5 * ((1 + 2 * y) / (1 + y) ** 2 - np.log1p(y) / y)
    long_range = z * s.a_phi * extended_osmotic(s.root_i, 1.0)
    return 1 + long_range + 0.06 * bend, 0.6 * bend + LN10 / 2 * i
