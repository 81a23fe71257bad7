"""An include brings its database's Aφ and equilibria, or says what differs from PHREEQC."""

import re
from collections import Counter
from functools import cache
from itertools import product
from math import log

import numpy as np
import oracles
import pandas as pd
import pytest
from helpers import predict
from oracles import DATABASES

import fitting
from fitting.chemistry.constants import WATER_MOLAR_MASS
from fitting.chemistry.ions import parse_species
from fitting.chemistry.salts import from_ions
from fitting.data.cells import phreeqc
from fitting.data.cells.phreeqc_reactions import read_definitions
from fitting.errors import InputError
from fitting.export.formulas import elements
from fitting.models.pitzer_terms import Composition, ln_gamma_sum, osmotic_sum

#: Made up, with a slope of its own.
COLD = "PITZER\n-B0\nCa+2 Cl- 0.3159\n-B1\nCa+2 Cl- 1.614\n-C0\nCa+2 Cl- -0.00034\n"
COLD += "-APHI\n0.3915 0 0 4.4e-4\n"
SULFATE = "HSO4- = SO4-2 + H+"


def spec(solutes, database="pitzer.dat", system=None, **how):
    include = {"phreeqc": str(database), **how}
    return {"system": {"solutes": solutes, **(system or {})}, "include": [include]}


def said(result, *conditions):
    return " ".join(predict(result, *conditions).attrs["warnings"])


@pytest.fixture
def saved(tmp_path):
    def save(text, name="mine.dat"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def test_an_include_alone_predicts_and_exports_with_its_own_slope(saved):
    result = fitting.load(spec(["CaCl2"], saved(COLD)))
    assert predict(result, 3.5, 239.15)["gamma_pm"][0] == pytest.approx(2.422, abs=5e-4)
    assert not said(result, 3.5, 239.15) and not result.warnings
    assert result.export("phreeqc").text.split()[-4:] == ["0.3915", "0.0", "0.0", "0.00044"]
    again = fitting.load({"system": {"solutes": ["CaCl2"]}, "include": [{"result": result}]})
    assert predict(again, 3.5, 239.15)["gamma_pm"][0] == pytest.approx(2.422, abs=5e-4)


@pytest.mark.parametrize("more", [{"model": {"a_phi": "iapws"}}, {"fit": {"defaults": 1}}])
def test_another_slope_is_kept_and_warned_of(saved, more):
    result = fitting.load(spec(["CaCl2"], saved(COLD)) | more)
    assert predict(result, 3.5, 239.15)["gamma_pm"][0] == pytest.approx(2.73, abs=5e-3)
    assert 'a_phi = "0.3915+0.00044*(T-298.15)"' in said(result, 3.5, 239.15)
    assert "another Aφ" in result.export("phreeqc").warnings[0]


def test_a_slope_for_water_is_not_taken_into_another_solvent(saved):
    result = fitting.load(spec(["CaCl2"], saved(COLD), {"solvent": {"ethanol": 0.2}}))
    assert "a_phi" not in result.to_dict()["spec"]["model"] and "another Aφ" in said(result, 1)


def test_a_fit_takes_the_slope_of_parameters_that_it_holds_but_not_of_a_start(tmp_path):
    def fitted(defaults=2, **how):
        data = {"data": [{"dataset": "scatchard1938_kcl_isopiestic"}]}
        return fitting.fit(spec(["KCl"], **how) | data | {"fit": {"defaults": defaults}})

    held = fitted(use="prior", relative_sd=0.1)
    rules = [x.to_dict()["a_phi"]["rule"] for x in (held, fitted(use="start"), fitted(1))]
    assert rules == ["phreeqc", "iapws", "iapws"]
    assert fitting.verify(held.save(tmp_path, plot=False)) == []


def test_freeing_an_included_parameter_leaves_its_terms_in_t_unless_the_data_have_several(saved):
    def free(t=298.15, psi=None, defaults=2):
        table = {"molality_NaCl": [1, 2, 1], "molality_KCl": [1, 1, 2], "temperature_K": t}
        table["water_activity"] = [0.935, 0.9, 0.903]
        more = {"parameters": {"psi(K,Na,Cl)": psi or {}}, "data": [{"table": pd.DataFrame(table)}]}
        path = saved("PITZER\n-PSI\nK+ Na+ Cl- -0.0018 -5.1")
        return fitting.check(
            spec(["NaCl", "KCl"], path) | more | {"fit": {"defaults": defaults}}
        ).free

    assert free() == ["psi(K,Na,Cl)[1]"]
    stated = {"terms": ["1", "1/T-1/298.15"]}
    assert len(free([290, 300, 310])) == len(free(defaults=1)) == len(free(psi=stated)) == 2


def test_a_negative_alpha_gives_the_numbers_of_phreeqc(saved):
    rows = {"B0": 0.037, "B1": -0.0005, "B2": 0.33, "C0": 0.00024, "ALPHAS": "-1 12"}
    path = saved("PITZER\n" + "".join(f"-{key}\nCl- K+ {x}\n" for key, x in rows.items()))
    row = predict(fitting.load(spec(["KCl"], path)), 1).iloc[0]
    assert [row.osmotic_coefficient, row.gamma_pm] == pytest.approx([0.85795, 0.54023], abs=1e-5)


def test_a_bare_name_is_the_file_beside_the_spec_or_else_the_copy_in_the_package(
    saved, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert fitting.load(spec(["KCl"])).parameters["beta0[1]"].value == 0.04808
    assert "frezchem.dat" in fitting.compare("nacl", unfitted="frezchem.dat").to_frame().index
    with pytest.raises(InputError, match="cannot read the database"):
        fitting.load(spec(["KCl"], "./pitzer.dat"))
    saved("PITZER\n-B0\nK+ Cl- 0.05", "pitzer.dat")
    assert fitting.load(spec(["KCl"])).parameters["beta0"].value == 0.05
    monkeypatch.setattr(phreeqc, "_copies", dict)
    with pytest.raises(InputError, match="`phreeqc` extra"):
        fitting.load(spec(["KCl"], "frezchem.dat"))


def test_an_equilibrium_that_the_spec_lacks_is_named_in_fit_predict_and_export():
    table = {"molality": [0.1, 0.5, 1, 2], "osmotic_coefficient": [0.68, 0.68, 0.72, 0.85]}
    stated, fitted = fitting.load(spec(["H2SO4"])), spec(["H2SO4"]) | {"data": [{"table": table}]}
    for result in (stated, fitting.fit(fitted)):
        for text in (result.warnings, [said(result, 1)], result.export("pytzer").warnings):
            assert "HSO4-" in " ".join(text) and "equilibria = true" in " ".join(text)


@pytest.mark.parametrize("written", [[], [SULFATE], ["H+ + SO4-2 = HSO4-"]])
def test_asked_for_its_equilibria_a_database_gives_sulfuric_acid_as_phreeqc_does(written):
    result = fitting.load(spec(["H2SO4"], system={"equilibria": written}, equilibria=True))
    points = list(product((273.15, 298.15, 350.0), (0.001, 0.1, 4.0)))
    asked = {"lg": '(2*LA("H+") + LA("SO4-2"))/3', "bound": 'MOL("HSO4-")'}
    solutions = [(t, f"pH 1 charge; S(6) {m}") for t, m in points]
    theirs, (t, m) = (
        oracles.run_phreeqc(oracles.phreeqc_input(solutions, asked)),
        np.array(points).T,
    )
    ours = predict(result, m, t)
    gamma = 10 ** theirs["lg"] / (4 ** (1 / 3) * m)
    assert ours["gamma_pm"].to_numpy() == pytest.approx(gamma, rel=1e-4)
    assert ours["species_HSO4-"].to_numpy() == pytest.approx(theirs["bound"], rel=1e-4)
    assert "equilibria" not in said(result, m, t)


def test_an_exported_weak_acid_reads_back_with_its_equilibrium(saved):
    given = {"ln_k(H3PO4)": "-8 + 900/T", "lambda(H3PO4,H3PO4)": 0.05}  # made up
    result = oracles.stated(["H3PO4"], given, equilibria=["H3PO4 = H+ + H2PO4-"])
    again = fitting.load(spec(["H3PO4"], saved(result.export("phreeqc").text), equilibria=True))
    points = [(280, 0.01), (350, 3.0)]
    assert oracles.worst(result, points, oracles.ours(again, points)) < 1e-4


@pytest.mark.parametrize(
    ("molality", "named"),
    [
        ({"Na2CO3": 0.1}, "H2O = OH- + H+"),
        ({"NaHCO3": 1}, "CO2 + H2O"),
        ({"MgCl2": 1, "NaOH": 0.1}, "MgOH+"),
        ({"HCl": 0.1, "NaOH": 0.1}, "H2O = OH- + H+"),
        ({"MgCl2": [0, 1e-7, 5], "NaOH": 0}, None),
        ({"Na2SO4": [0, 1e-4, 2]}, None),
        ({"NaOH": [0, 1e-3, 5]}, None),
    ],
)
def test_a_reaction_with_water_is_named_only_where_it_matters_and_until_it_is_taken(
    molality, named
):
    result = fitting.load(spec(list(molality)))
    text = said(result, molality, 330)
    assert named in text and "equilibria = true" in text if named else "equilibria" not in text
    assert not named or named in " ".join(result.export("phreeqc").warnings)
    assert "equilibria" not in said(fitting.load(spec(list(molality), equilibria=True)), molality)


def listed(result):
    return result.to_dict()["spec"]["system"].get("equilibria", [])


@pytest.mark.parametrize("salts", ["NaCl", "NaCl KCl", "NaOH", "HCl", "MgCl2 Na2SO4", "H2SO4"])
def test_water_stays_out_of_systems_in_which_it_hardly_reacts(salts):
    found = listed(fitting.load(spec(salts.split(), equilibria=True)))
    assert found == [SULFATE] * (salts == "H2SO4")


def test_a_reaction_that_matters_only_in_unusual_solutions_is_named_with_its_remedy():
    text = said(fitting.load(spec(["MgCl2"], equilibria=True)), 0.01, 520)
    assert "MgOH+" in text and "list these under [system]" in text


def test_a_hydrolysis_of_the_specs_own_takes_its_constant_and_lacks_nothing():
    own = {"equilibria": ["CO3-2 + H2O = HCO3- + OH-"]}
    result = fitting.load(spec(["Na2CO3"], system=own, equilibria=True))
    asked = {"k": 'LK_SPECIES("HCO3-") + LK_SPECIES("OH-")'}
    theirs = oracles.run_phreeqc(oracles.phreeqc_input([(298.15, "")], asked))["k"][0]
    assert result.parameters["ln_k(HCO3)[1]"].value == pytest.approx(theirs * log(10), abs=1e-4)
    assert listed(result) == own["equilibria"] and "equilibria" not in said(result, [0.01, 1])


def test_a_stated_constant_never_passes_to_another_reaction():
    own = {"equilibria": ["CO3-2 + H2O = HCO3- + OH-"]}
    alone = oracles.stated(["Na2CO3"], {"ln_k(HCO3)": -8.0}, **own)
    whole = {"solutes": ["Na2CO3"], "equilibria": [*own["equilibria"], "HCO3- = H+ + CO3-2"]}
    more = {"include": [{"result": alone}], "parameters": {"ln_k(HCO3)": -23.0}}
    assert fitting.load({"system": whole} | more).parameters["ln_k(OH)"].value == -8
    with pytest.raises(InputError, match="was fitted with the equilibrium"):
        fitting.load({"system": {"solutes": ["Na2CO3"]}, "include": [{"result": alone}]})
    given = spec(["NaHCO3"], system={"equilibria": ["CO2 + H2O = H+ + HCO3-"]}, equilibria=True)
    assert "HCO3- = CO3-2 + H+" in listed(fitting.load(given))
    with pytest.raises(InputError, match="could mean two reactions"):
        fitting.load(given | {"parameters": {"ln_k(HCO3)": -14.6}})


@pytest.mark.parametrize(
    ("solute", "entered"),
    [("NaHCO3", "Na C(4)"), ("B(OH)3", "B"), ("MgCl2", "Mg Cl Cl"), ("H4SiO4", "Si")],
)
def test_a_titration_from_acid_to_base_gives_the_species_of_phreeqc(solute, entered):
    neutral = {"neutral": [solute] * (" " not in entered)}
    result = fitting.load(spec([solute, "HCl", "NaOH"], system=neutral, equilibria=True))
    shares = (-3, -1, -0.5, 0, 0.5, 1, 2, 3)
    grid = product((278.15, 350.0), (1e-4, 0.05, 1.0), shares)
    points = [(t, m, m * max(-x, 0) + 0.01, m * max(x, 0) + 0.01) for t, m, x in grid]
    trial, s = oracles.parameters_of(result).trial(), oracles.solution_of(result, points)
    ours = {str(i): m[0] for i, m in trial.speciate(s).items()}
    solutions = []
    for k, (t, m, acid, base) in enumerate(points):
        totals = Counter({"Cl": acid, "Na": base})
        for element in entered.split():
            totals[element] += m
        per_kg, ph = ours["Na+"][k] / totals["Na"], -np.log10(ours["H+"][k])
        lines = "".join(f"; {x} {n * per_kg}" for x, n in totals.items())
        solutions.append((t, f"pH {ph:.0f} charge{lines}"))
    asked = {i: f'MOL("{i}")' for i in ours}
    theirs = oracles.run_phreeqc(oracles.phreeqc_input(solutions, asked))
    for name, m in ours.items():
        assert m == pytest.approx(theirs[name], rel=1e-3, abs=1e-10), name


def test_borate_and_its_polymers_may_be_absent_from_a_solution():
    result = fitting.load(spec(["NaB(OH)4", "NaCl"], equilibria=True))
    found = predict(result, {"NaB(OH)4": 0, "NaCl": 1})["water_activity"][0]
    assert found == pytest.approx(predict(fitting.load(spec(["NaCl"])), 1)["water_activity"][0])


@pytest.mark.parametrize(
    "text",
    [
        "Na+ + Cl- = NaCl; log_k -0.5; delta_h 8",
        "Na++Cl-=NaCl; -l -0.5; -d 2 kcal/mol; -dw 1e-9; Vm 20",
        "Cl- + 1.0Na+ = NaCl; -logk = -0.5; -deltah 8000 J/mol",
        "Na+ + Cl- = NaCl; log_k 9; delta_h 50; -a 1 0.002 -300 -0.4 2e4 -1e-6",
        "Na+ + Cl- = NaCl; log_k -0.5; -analytic 0 0 0",
        "Na+ + Cl- = NaCl; -a_e 3 0.01; Cl- + Na+ = NaCl; log_k -1",
    ],
)
def test_log_k_is_read_as_phreeqc_reads_it(saved, text):
    text = f"SOLUTION_SPECIES\n{text}\nPITZER\n-B0\nNa+ Cl- 0.07\n"
    result = fitting.load(spec(["NaCl"], saved(text), equilibria=True))
    asked = {"pair": 'LK_SPECIES("NaCl")'}
    theirs = oracles.run_phreeqc(text + oracles.phreeqc_input([(340, "Na 1; Cl 1")], asked))
    ours = oracles.parameters_of(result).trial()
    ln_k = ours.value("ln_k(NaCl)", oracles.solution_of(result, [(340, 1)]))
    assert -ln_k.item() / log(10) == pytest.approx(theirs["pair"][0], abs=2e-5)


def test_the_phases_of_a_database_are_read_by_the_same_means():
    lines = phreeqc.read_lines((DATABASES / "pitzer.dat").read_bytes())
    phases = {x.name: x for x in read_definitions(lines, "phases")}
    assert phases["Akermanite"].right == [("Mg+2", 1), ("Ca+2", 2), ("H4SiO4", 2), ("H2O", -1)]
    asked = {f"k{k}": f'LK_PHASE("{name}")' for k, name in enumerate(phases)}
    theirs = oracles.run_phreeqc(oracles.phreeqc_input([(330, "Na 1; Cl 1")], asked))
    terms = np.array([1, 330, 1 / 330, np.log10(330), 330.0**-2, 330**2])
    ours = [terms @ phase.log_k() for phase in phases.values()]
    assert ours == pytest.approx([x[0] for x in theirs.values()], rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("option", ["log_k 1,5", "-add_logk Other 1", "log_k"])
def test_an_equilibrium_that_cannot_be_read_is_named_only_if_the_species_have_it(saved, option):
    path = saved(f"SOLUTION_SPECIES\nK+ + Cl- = KCl\n{option}\nPITZER\n-B0\nK+ Cl- 0\nNa+ Cl- 0")
    result = fitting.load(spec(["KCl"], path, equilibria=True))
    assert "equilibrium for KCl is left out: line 2" in said(result, 1)
    assert not fitting.load(spec(["NaCl"], path)).warnings


#: What is entered in PHREEQC for an ion that is not an element. H+ and OH- follow from the charge.
ENTERED = {"H+": "", "OH-": "", "MgOH+": "Mg", "MgB(OH)4+": "Mg B", "CaB(OH)4+": "Ca B"}
ENTERED |= {"SO4-2": "S(6)", "HSO4-": "S(6)", "CO3-2": "C(4)", "HCO3-": "C(4)", "HSg-": "Sg"}
ENTERED |= {"B(OH)4-": "B", "B3O3(OH)4-": "B B B", "B4O5(OH)4-2": "B B B B", "Al(OH)4-": "Al"}
SHIPPED = sorted(x.name for x in DATABASES.glob("*.dat") if b"\nPITZER" in x.read_bytes())


POINTS = [(278.15, 0.05), (298.15, 1.0), (313.15, 0.5)]


def including(files, salts, neutral=(), **how):
    ions = {f"s{k}": [str(i) for i, _ in x.parts] for k, x in enumerate(salts)}
    system = {"solutes": [*ions, *neutral], "ions": ions, "neutral": list(neutral)}
    return fitting.load({"system": system, "include": [{"phreeqc": x, **how} for x in files]})


@cache
def every_pair(name):
    """The files to load, and for each salt PHREEQC's true molalities, ln γ± and φ at `POINTS`."""
    files = ["pitzer.dat", name] if name == "Concrete_PZ.dat" else [name]  # it adds to the first
    lines = [line for x in files for line in phreeqc.read_lines((DATABASES / x).read_bytes())]
    rows = phreeqc.read_blocks(phreeqc.read_lines((DATABASES / name).read_bytes())).rows.values()
    pairs = (x.species for x in rows if x.option in ("b0", "b1", "b2", "c0"))
    salts = sorted({from_ions("salt", pair) for pair in pairs}, key=str)
    defined = {x.right[0][0] for x in read_definitions(lines, "solution_species")}
    species = sorted(map(parse_species, defined - {"e-", "H2O", "O2", "H2"}))
    solutions = []
    for salt, (t, m) in product(salts, POINTS):
        ions = [str(i) for i, count in salt.parts for _ in range(count)]
        totals = Counter(x for i in ions for x in ENTERED.get(i, re.sub("[+-].*", "", i)).split())
        ph = 1 if {"H+", "HSO4-"} & {*ions} else 11 if "OH" in str(salt) else 7
        solutions.append(
            (t, f"pH {ph} charge" + "".join(f"; {x} {n * m}" for x, n in totals.items()))
        )
    asked = {f"{x}{i}": f'{x}("{i}")' for i in species for x in ("MOL", "LG")} | {"phi": "OSMOTIC"}
    added = "".join(f"INCLUDE$ {DATABASES / x}\nEND\n" for x in files[1:])
    out = oracles.run_phreeqc(added + oracles.phreeqc_input(solutions, asked), files[0])
    out = {key: x.reshape(len(salts), -1) for key, x in out.items()}
    return files, {
        salt: (
            {i: out[f"MOL{i}"][k] for i in species},
            sum(n * log(10) * out[f"LG{i}"][k] for i, n in salt.parts) / salt.nu,
            out["phi"][k],
        )
        for k, salt in enumerate(salts)
    }


@pytest.mark.parametrize("name", SHIPPED)
def test_every_pair_of_a_shipped_database_agrees_with_phreeqc_at_its_speciation(name):
    files, theirs = every_pair(name)
    species = next(iter(theirs.values()))[0]
    salts = {from_ions("", [str(i), "Cl-" if i.charge > 0 else "Na+"]) for i in species if i.charge}
    whole = including(files, sorted(salts, key=str), [str(i) for i in species if not i.charge])
    trial, s = oracles.parameters_of(whole).trial(), oracles.solution_of(whole, POINTS)
    p = trial.values(s)
    given = trial.equation.model._given(p)
    for salt, (true, ln_gamma, phi) in theirs.items():
        terms = [x for x in given if all(true[i].max() > 1e-30 for i in x.species)]
        c, shares = Composition(true, s.a_phi), {i: n / salt.nu for i, n in salt.parts}
        assert np.abs(ln_gamma_sum(terms, p, c, shares) - ln_gamma).max() < 1e-5, str(salt)
        assert np.abs(osmotic_sum(terms, p, c) / sum(true.values()) - phi).max() < 1e-5, str(salt)


@pytest.mark.parametrize("name", SHIPPED)
def test_every_pair_agrees_with_phreeqc_from_an_include_with_equilibria_and_warns_without(name):
    (t, m), (_, theirs) = np.array(POINTS).T, every_pair(name)
    for salt, (true, ln_gamma, phi) in theirs.items():
        # PHREEQC's kg of water is what is left. The oxygen balance gives what was added.
        oxygen = sum(elements(i).get("O", 0) * x for i, x in true.items())
        oxygen -= sum(elements(i).get("O", 0) * n * m for i, n in salt.parts)
        added = m / (1 + WATER_MOLAR_MASS * oxygen)
        ln_gamma = ln_gamma + sum(n * np.log(true[i] / n / added) for i, n in salt.parts) / salt.nu
        phi = phi * sum(true.values()) / (salt.nu * added)
        for equilibria in (False, True):
            result = including([name], [salt], equilibria=equilibria)
            ours = predict(result, added, t)
            error = np.abs([np.log(ours.gamma_pm) - ln_gamma, ours.osmotic_coefficient - phi]).max()
            if "has equilibria" not in " ".join(ours.attrs["warnings"]):
                break
            assert error > 1e-3 and not equilibria, str(salt)
        found = (
            oracles.parameters_of(result)
            .trial()
            .speciate(oracles.solution_of(result, [*zip(t, added, strict=True)]))
        )
        assert error < 2e-5, str(salt)
        for i, x in found.items():
            assert x.ravel() == pytest.approx(true[i], rel=1e-3), str(salt)
