"""Chen's electrolyte NRTL model. `chen_mixture` has its local term for several salts.

For one salt, with true mole fractions x, X = z₊x₊, Iₓ = ½Σz²x, G₁ = exp(−α·τ_ca,m),
G₂ = exp(−α·τ_m,ca) and ρ = 14.9, the unsymmetric excess Gibbs energy per mole of species is

    g/RT = −4Aφ·Iₓ·ln(1 + ρ√Iₓ)/(ρ√M) + 2X·x_w·G₁τ_ca,m/(x_w + 2X·G₁)
           + 2X·x_w·G₂τ_m,ca/(X + x_w·G₂) − 2X·(τ_m,ca + G₁τ_ca,m)

The activity coefficients f are its derivatives, and ln γ± = ln f± − ln(1 + νmM).
"""

from dataclasses import replace
from itertools import combinations, product

import numpy as np

from fitting.arrays import Array
from fitting.chemistry.salts import Solute, formula_of
from fitting.chemistry.solution import Solution, System, once
from fitting.errors import InputError
from fitting.models.base import Parameter, Values
from fitting.models.by_species import BySpecies, Group
from fitting.models.chen_mixture import Cells

RHO = 14.9
_TAU = Parameter("tau", minimum=-100.0, maximum=100.0, scale=10.0)
_OF_A_SALT = (
    replace(
        _TAU,
        name="tau_m_ca",
        default=8.0,
        starts=(-25, -15, -9, -5, -2, 1, 3, 5, 6, 7, 8, 9, 10, 11, 12.5, 15, 22),
        needed=True,
    ),
    replace(
        _TAU,
        name="tau_ca_m",
        default=-4.0,
        starts=(-9, -7, -6, -5.5, -5, -4.5, -4, -3.5, -3, -2, -1, -0.5, 1, 4, 10),
        needed=True,
    ),
    Parameter("alpha", 0.2, "fixed", minimum=0.01, maximum=2.0, starts=(0.1, 0.2, 0.4, 0.8)),
)
#: A grid over many parameters keeps the middle values alone, so these lie about the usual ones.
_STARTS_IN_A_MIXTURE = {
    "tau_m_ca": (1, 6, 7.5, 9, 10, 11, 15),
    "tau_ca_m": (-7, -5.5, -5, -4.5, -4, -3, -1),
}
#: Equal and opposite τ of two salts have no effect at zero, so the starts lie to both sides.
_OF_TWO_SALTS = replace(_TAU, starts=(-6, -3, -1, 0.5, 2, 5, 12), scale=5.0)


class Chen(BySpecies):
    kind = "chen"
    source = "Chen & Evans, AIChE J. 32, 444 (1986)"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        ions = sorted(system.species)
        if system.reactions or not all(i.charge for i in ions):
            raise InputError(
                "the chen model describes fully dissociated salts. For a neutral solute or an "
                'equilibrium, use kind = "pitzer".'
            )
        self._single = system.is_single_salt
        #: Every cation with every anion, and the pairs of those that have a common ion.
        self.salts: list[Group] = [
            (c, a) for c, a in product(ions, ions) if c.charge > 0 > a.charge
        ]
        self.neighbours = [(x, y) for x, y in combinations(self.salts, 2) if {*x} & {*y}]
        parameters = []
        for salt, x in product(self.salts, _OF_A_SALT):
            starts = x.starts if self._single else _STARTS_IN_A_MIXTURE.get(x.name, x.starts)
            parameters.append(replace(x, name=self._name(x.name, salt), starts=starts))
            self.groups[parameters[-1].name] = x.name, salt
        #: Each way to write a τ of two salts. Here the order matters.
        self._of_two: dict[str, Parameter] = {}
        for one, other in (pair[::way] for pair in self.neighbours for way in (1, -1)):
            ways = [f"tau({x},{y})" for x in self._written(one) for y in self._written(other)]
            parameters.append(replace(_OF_TWO_SALTS, name=ways[0]))
            self.groups[ways[0]] = "tau", one + other
            self._of_two |= {way.replace(" ", ""): parameters[-1] for way in ways}
        self.parameters = tuple(parameters)
        self.names = {key: name for name, key in self.groups.items()}

    def _written(self, salt: Group) -> list[str]:
        """As the solute, if it is one; as a formula, if no other salt has that; and as its ions."""
        solutes = {x.name: tuple(i for i, _ in x.parts) for x in self.system.solutes}
        formula = formula_of(*salt)
        meanings = {x for x in self.salts if formula_of(*x) == formula} | {
            solutes.get(formula, salt)
        }
        own = [name for name, ions in solutes.items() if ions == salt]
        return own + [formula] * (len(meanings) == 1) + ["{}{}".format(*salt)]

    def find(self, name: str) -> Parameter | None:
        if (bare := name.replace(" ", "")).startswith("tau("):
            return self._of_two.get(bare)
        return super().find(name)

    def portable_name(self, name: str) -> str:
        kind, ions = self.groups[name]
        return "tau({}{},{}{})".format(*ions) if kind == "tau" else super().portable_name(name)

    def _cells(self, p: Values, s: Solution) -> Cells:
        return Cells(lambda kind, group: p.get(self.names[kind, group], 0.0), s)

    def ln_gamma(self, p: Values, s: Solution, solute: Solute) -> Array:
        slope, root = _long_range(s)
        by_ionic_strength = -slope * (4 / RHO * np.log1p(RHO * root) + 2 * root / (1 + RHO * root))
        without_cells = (
            _ln_activity_without_cells(s) + solute.charge_product / 2 * by_ionic_strength
        )
        if not self._single:
            cells = self._cells(p, s)
            local = sum(count * cells.ln_f(ion) for ion, count in solute.parts) / solute.nu
            return without_cells + local
        g1, _, around_solvent, around_ion = _local_composition(p, s)
        solvent_cell = g1 * p["tau_ca_m"] * around_solvent * (2 - around_solvent)
        ion_cells = p["tau_m_ca"] * around_ion * (2 - around_ion)
        short_range = -2 * solute.equivalents / solute.nu * (solvent_cell + ion_cells)
        return without_cells + short_range

    def osmotic(self, p: Values, s: Solution) -> Array:
        if self._single:
            _, g2, around_solvent, around_ion = _local_composition(p, s)
            short_range = p["tau_ca_m"] * around_solvent**2 + 2 * g2 * p["tau_m_ca"] * around_ion**2
        else:
            short_range = self._cells(p, s).ln_f_solvent()
        return (_ln_activity_without_cells(s) + short_range) / s.ideal_ln_activity


@once
def _ln_activity_without_cells(s: Solution) -> Array:
    slope, root = _long_range(s)
    return 2 * slope * root**3 / (1 + RHO * root) - np.log1p(-s.ideal_ln_activity)


@once
def _long_range(s: Solution) -> tuple[Array, Array]:
    """Aφ/√M and √Iₓ."""
    x_ionic_strength = s.ionic_strength * s.solvent_molar_mass / (1 - s.ideal_ln_activity)
    return s.a_phi / np.sqrt(s.solvent_molar_mass), np.sqrt(x_ionic_strength)


@once
def _charges_per_molecule(s: Solution) -> Array:
    """X/x_w."""
    return s.salt.equivalents * s.molality * s.solvent_molar_mass


def _local_composition(p: Values, s: Solution) -> tuple[Array, Array, Array, Array]:
    """G₁, G₂, and the local fractions of ions round a solvent molecule and round an ion."""
    ratio, minus_alpha = _charges_per_molecule(s), -p["alpha"]
    g1, g2 = np.exp(minus_alpha * p["tau_ca_m"]), np.exp(minus_alpha * p["tau_m_ca"])
    return g1, g2, ratio / (ratio + 0.5 / g1), ratio / (ratio + g2)
