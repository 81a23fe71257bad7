"""The three-characteristic-parameter correlation (Bakher & Kaddami 2018, eqs. 33 and 35):

    ln γ± = −Z·Aφ·[√I/(1 + b√I) + (2/b)·ln(1 + b√I)] + S·I²ⁿ/(T·ν)
    φ = 1 − Z·Aφ·√I/(1 + b√I) + [2n/(2n + 1)]·S·I²ⁿ/(T·ν)

with Z = |z₊z₋|, b > 0 and n > 0.
"""

import numpy as np

from fitting.arrays import Array
from fitting.chemistry.salts import Solute
from fitting.chemistry.solution import Solution, once
from fitting.models.base import Model, Parameter, Values
from fitting.models.debye_hueckel import pitzer_ln_gamma, pitzer_osmotic


class Tcpc(Model):
    kind = "tcpc"
    source = "Ge et al. (2007), as in Bakher & Kaddami, Braz. J. Chem. Eng. 35, 1153 (2018)"
    parameters = (
        Parameter(
            "b",
            2.0,
            minimum=1e-4,
            maximum=1e4,
            starts=(0.05, 0.3, 0.6, 0.9, 1.2, 1.5, 1.9, 2.4, 3.0, 4.0, 6.0, 12.0, 50.0),
            scale=5.0,
            unit="(kg/mol)^½",
        ),
        Parameter("S", linear=True, scale=500.0, unit="K"),
        Parameter(
            "n",
            0.6,
            minimum=1e-3,
            maximum=20.0,
            starts=(0.04, 0.12, 0.2, 0.3, 0.42, 0.55, 0.7, 0.9, 1.2, 1.8, 3.0, 6.0),
        ),
    )

    def _solvation(self, p: Values, s: Solution) -> Array:
        """I²ⁿ/(T·ν)."""
        ln_square, ln_divisor = _logarithms(s)
        return np.exp(p["n"] * ln_square - ln_divisor)

    def ln_gamma(self, p: Values, s: Solution, solute: Solute) -> Array:
        long_range = solute.charge_product * s.a_phi * pitzer_ln_gamma(s.root_i, p["b"])
        return long_range + p["S"] * self._solvation(p, s)

    def osmotic(self, p: Values, s: Solution) -> Array:
        long_range = s.salt.charge_product * s.a_phi * pitzer_osmotic(s.root_i, p["b"])
        return 1 + long_range + p["S"] * p["n"] / (p["n"] + 0.5) * self._solvation(p, s)


@once
def _logarithms(s: Solution) -> tuple[Array, Array]:
    """Of I² and of T·ν."""
    return 2 * np.log(s.ionic_strength), np.log(s.temperature * s.salt.nu)
