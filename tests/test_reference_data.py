"""Real tables, read in place. Every test here skips where they are absent."""

import numpy as np
import pandas as pd
import pytest
from helpers import PITZER, spec, values
from scipy.stats import t as student

import fitting
from benchmarks import global_search, plain
from fitting.bundled import STUDIES
from fitting.spec.reading import read_toml


@pytest.fixture(scope="module")
def phi(reference):
    table = pd.read_csv(reference / "activity_25C.csv").dropna(subset="osmotic_coefficient")
    return lambda salt, most: table.query("salt == @salt and molality <= @most")[
        ["molality", "osmotic_coefficient"]
    ]


@pytest.fixture(scope="module")
def published(reference):
    return pd.read_csv(reference / "published_pitzer.csv", index_col="salt")


def test_nacl_has_the_known_parameters_and_rms_in_each_model(reference):
    ranking = fitting.compare(
        reference / "activity_25C.csv", salt="NaCl", kind="osmotic_coefficient", max_molality=6
    )
    found = ranking.results
    assert [
        round(x, n) for x, n in zip(values(found["pitzer"]).values(), (4, 3, 4), strict=True)
    ] == [0.0767, 0.265, 0.0012]
    assert {name: round(x.data[0].rms, 4) for name, x in found.items()} == {
        "pitzer": 0.0006,
        "tcpc": 0.0009,
        "bromley": 0.0046,
        "chen": 0.0111,
    }
    assert found["bromley"].parameters["B"].value == pytest.approx(0.058, abs=5e-4)
    assert list(values(found["chen"], ["tau_m_ca", "tau_ca_m"]).values()) == pytest.approx(
        [9.06, -4.61], abs=5e-3
    )


@pytest.mark.parametrize("salt", ["CaCl2", "Na2SO4", "MgSO4", "LaCl3"])
def test_a_refit_is_at_least_as_good_as_the_published_parameters(salt, phi, published):
    row = published.loc[salt]
    block = {"table": phi(salt, row.max_molality)}
    theirs = spec(
        block, salt=salt, model={"a_phi": 0.392}, parameters=dict(row[[*PITZER, "beta2"]])
    )
    assert (
        fitting.fit(spec(block, salt=salt)).data[0].rms <= fitting.fit(theirs).data[0].rms < 0.015
    )


def test_published_chen_parameters_give_about_their_published_errors(reference, phi):
    ratios = []
    for row in pd.read_csv(reference / "published_chen.csv").itertuples():
        taus = {"tau_m_ca": row.tau_m_ca, "tau_ca_m": row.tau_ca_m}
        table = phi(row.salt, row.max_molality).query("molality >= 0.1")
        points = fitting.fit(
            spec({"table": table}, salt=row.salt, model="chen", parameters=taus)
        ).residuals
        ratios.append(
            100 * plain.rms(points["residual"] / points["observed"]) / row.rms_percent_in_phi
        )
    assert np.median(ratios) == pytest.approx(1, abs=0.15)
    assert np.mean(np.abs(np.log(ratios)) < np.log(2)) > 0.85


def test_the_default_fit_is_as_good_as_a_brute_force_search(reference):
    """`make search` runs every salt. These have the narrowest basins, or each charge type."""
    hard = "KSCN KF CsNO2 CsNO3 NaBrO3 KBr K2HAsO4 NiBr2 CrCl3 ZnSO4 Al2(SO4)3 Th(NO3)4 K4Fe(CN)6"
    found = global_search.ratios(reference / "activity_25C.csv", hard.split())
    assert len(found) == 52
    assert [key for key, ratio in found.items() if ratio > 1.01] == []


def test_nacl_to_573_k_fits_with_six_terms_and_its_mcmc_converges(reference):
    result = fitting.fit(reference / "nacl_273_573K.csv", salt="NaCl", form="phreeqc", mcmc=True)
    assert [block.kind for block in result.data] == ["osmotic_coefficient", "gamma_pm"]
    assert result.data[0].rms < 0.001
    assert sum(0 < (x.stderr or 0) < np.inf for x in result.parameters.values()) == 18
    assert result.to_dict()["mcmc"]["converged"]


def test_the_built_in_reference_is_within_0_004_of_the_nacl_table(reference):
    table = pd.read_csv(reference / "nacl_273_573K.csv").query("temperature_K < 524")
    against_itself = table.assign(reference_molality=table["molality"])
    found = fitting.fit(against_itself, salt="NaCl", kind="isopiestic").residuals["observed"]
    assert np.abs(found - table["osmotic_coefficient"].to_numpy()).max() < 0.004


@pytest.mark.parametrize("salt", ["LiCl", "CsCl"])
def test_hot_isopiestic_data_fit_to_better_than_0_002(salt, reference):
    block = {"file": reference / "isopiestic.csv", "where": {"source": "HM83"}}
    assert fitting.fit(spec(block, salt=salt), form="bakher_log").data[0].rms < 0.002


@pytest.mark.parametrize("loss", ["linear", "cauchy"])
def test_the_gross_error_in_sodium_sulfate_is_found(reference, loss):
    block = {"file": reference / "isopiestic.csv", "where": {"source": "HM86"}}
    result = fitting.fit(spec(block, salt="Na2SO4"), form="bakher_log", loss=loss)
    flagged = result.residuals.query("outlier")
    worst = flagged.loc[flagged["residual"].abs().idxmax()]
    assert (worst["molality"], worst["temperature_K"]) == (1.8302, 443.16)
    if loss == "cauchy":
        assert len(flagged) <= 2
        assert result.data[0].rms_without_outliers < 0.0025


def test_the_joint_spec_of_the_h3po4_paper_runs_on_kcl(reference):
    joint = read_toml(STUDIES / "h3po4-joint.toml")
    joint["system"]["solutes"] = ["KCl"]
    freezing, isopiestic = joint["data"]
    del freezing["dataset"]
    freezing["file"] = reference / "freezing_points_handbook.csv"
    isopiestic |= {"file": reference / "isopiestic.csv", "where": {"temperature_K": {"min": 383}}}
    ranking = fitting.compare(joint)
    assert set(ranking.results) == {"pitzer", "chen", "tcpc", "bromley"}
    for result in ranking.results.values():
        assert [x.value for x in result.data[1].groups] == ["498.49", "523.58"]
        assert max(block.rms for block in result.data) < 0.02
    assert ranking.results["pitzer"].data[1].outlier_rows == [127]
    assert ranking.results["pitzer"].data[1].rms_without_outliers < 0.003


@pytest.mark.parametrize(
    "salt, pair, count, rms",
    [
        ("KCl", "K,Cl", 10, 0.0011),
        ("MgCl2", "Mg,Cl", 213, 0.0029),
        ("CaCl2", "Ca,Cl", 52, 0.0040),
        ("Na2SO4", "Na,SO4", 119, 0.0036),
    ],
)
def test_mixing_parameters_fit_real_isopiestic_data(reference, published, salt, pair, count, rms):
    singles = {
        f"{name}({ions})": published.loc[x, name]
        for x, ions in (("NaCl", "Na,Cl"), (salt, pair))
        for name in PITZER
    }
    block = {
        "file": reference / "isopiestic_mixtures.csv",
        "where": {"second_salt": salt},
        "columns": {f"molality_{salt}": "molality_second_salt"},
    }
    result = fitting.fit(
        {
            "system": {"solutes": ["NaCl", salt]},
            "model": {"a_phi": 0.392},
            "parameters": singles,
            "data": [block],
        }
    )
    assert (result.statistics.n_points, result.statistics.n_free) == (count, 2)
    assert result.data[0].rms == pytest.approx(rms, rel=0.2)


def test_the_weak_acid_model_fits_the_handbook_freezing_points(reference):
    found = []
    for study in ("h3po4", "h3po4-weak-acid"):
        block = {
            "file": reference / "freezing_points_handbook.csv",
            "residual": "osmotic_coefficient",
        }
        found.append(
            fitting.fit(read_toml(STUDIES / f"{study}.toml") | {"data": [block]}).data[0].rms
        )
    assert found == pytest.approx([0.053, 0.009], abs=0.001)


@pytest.mark.parametrize(
    "record, flags, status, text",
    [
        ("s10765-009-0566-6", "--salt IL --ions X+,Cl-", 0, "76 points"),
        ("j.tca.2015.07.013", "--salt NaCl", 0, "5 points, 3 free"),  # the sixth is pure water
        ("j.tca.2016.01.010", "--salt NaCl", 2, "Error: "),
    ],
)
def test_the_thermoml_records_from_the_command_line(reference, ionfit, record, flags, status, text):
    found, out, err = ionfit(
        "fit", reference / f"thermoml/{record}.xml", *flags.split(), "--no-plot"
    )
    assert found == status and text in out + err


def test_a_plateau_that_the_errors_do_not_show_is_a_warning(reference):
    table = pd.read_csv(reference / "activity_25C.csv").query("salt == 'KClO3'")
    table = table[["molality", "gamma_pm"]]
    best = fitting.fit(table, salt="KClO3", model="chen")
    far = spec({"table": table}, salt="KClO3", model="chen", parameters={"tau_ca_m": 100})
    held = fitting.fit(far)
    tau = best.parameters["tau_ca_m"]
    assert tau.value + 10 * tau.stderr < 100 and held.data[0].rms < 1.01 * best.data[0].rms
    assert any("almost as well" in x for x in best.warnings)


@pytest.mark.parametrize(
    "salt, model, rows",
    [
        ("NH4NO3", "tcpc", "molality in (0.1, 0.7, 1.6, 4, 7, 10)"),
        ("NaF", "tcpc", "molality <= 6"),
        ("NH4Cl", "chen", "molality <= 6"),
        ("NaH2AsO4", "chen", "molality <= 6"),
    ],
)
def test_a_global_refit_at_the_end_of_a_loose_profile_has_risen_by_t(phi, salt, model, rows):
    given = spec({"table": phi(salt, 10).query(rows)}, salt=salt, model=model)
    best = fitting.fit(given, profile=True)
    dof, rises = best.statistics.dof, []
    for name, x in best.parameters.items():
        for end in {*(x.profile or ())} - {None, 1e-4, 1e-3, 20, 1e4, -100, 100}:  # the bounds
            held = fitting.fit(given | {"parameters": {name: end}})
            rises.append(dof * ((held.data[0].rms / best.data[0].rms) ** 2 - 1))
    assert len(rises) > 1
    assert np.sqrt(rises) == pytest.approx(student.ppf(0.975, dof), rel=0.01)
