"""The examples of the page on who pays work, and its figures are the product's."""

import re
from pathlib import Path

import numpy as np
import pytest
from contract_cases import OTHER, with_capitals
from support import query

import longevity as lg
from longevity.contracts.rules import ContractRules
from longevity.contracts.year import Carried, Contract
from longevity.funds.sharing import RULES
from longevity.guarantees.history import payment_history
from longevity.guarantees.pensions import Product, quote
from longevity.guarantees.risk import payment_risks
from longevity.guarantees.updates import simulate_updates
from longevity.papers import guarantees
from longevity.partners import AssumedPartners, PartnerFrequency
from longevity.pipelines.audit.validation import real_data
from longevity.resources.reference_figures import shipped_figures

PAGE = "who-pays.md"


@pytest.mark.slow
def test_every_example_works_as_written(reader):
    reader.follow("Who pays", "Comparing the rules for your fund")
    cuts = reader.rows.set_index("rule")["deepest_cut_percent"]
    assert reader.says(f"this bad year cuts every pension by {-cuts['full']:.2f}%")
    assert cuts["actives-only"] < 2 * cuts["full"]
    assert '[shocks]\nrisks = "all"' in Path("longevity.toml").read_text(encoding="utf-8")

    reader.follow("Adding a contract")
    first_step = reader.rows["change_percent"].iloc[-1]
    assert reader.says(f"The pensioners' {first_step:.2f}% is the first of their three steps")

    reader.follow()
    effects = query(Path(), "FROM switching_effects WHERE study = 'offer' AND variable = 'age'")
    assert len(effects) == 3
    assert effects[["marginal_effect", "discrete_effect"]].notna().all(axis=None)
    assert reader.left == []


def test_the_worked_example_has_the_librarys_figures(reader):
    reader.follow("The same example in Python")
    text = reader.text.partition("\n## A worked example\n")[2].partition("\n## ")[0]

    def rows(label):
        found = re.findall(rf"^\| {label} \| (.*) \|$", text, re.MULTILINE)
        return [row.replace(",", "").split(" | ") for row in found]

    def stated(label):
        [row] = rows(label)
        return pytest.approx([float(cell) for cell in row], abs=1e-9)

    for when in ("before", "after"):
        table = reader.names[when]["male"]
        assert list(1 - table.q[:, 0]) == stated(f"p {when}")
        assert list(lg.annuity(table, 2025, reader.names["valuation"])) == stated(f"Annuity {when}")
    values = reader.names["values"]
    assert [*values.before, values.before.sum()] == stated("V")
    assert [*values.after, values.after.sum()] == stated("V′")
    for rule in RULES:
        sharing = lg.share(values, rule)
        returns = sharing.returns()
        figures = sharing.gamma_macro, returns.cohort_return, returns.survivor_return
        assert rows(f"`{rule}`") == [[f"{figure:z.2%}" for figure in row] for row in figures]
    transfers = lg.share(values, "full").returns().wealth_transfer
    assert reader.says("are {:.0f}, {:.0f} and {:.0f},".format(*transfers))


def test_the_loss_from_assuming_a_partner_afresh(reader, shared):
    files = (f"ag/prognosetafel2024_{sex}.csv" for sex in ("mannen", "vrouwen"))
    tables = real_data(shared / "data").tables(*files)
    unchanged = lg.table_change("unchanged", 2025, tables, tables)

    def loss(age, frequency):
        partners = AssumedPartners(dict.fromkeys(OTHER, frequency), dict.fromkeys(OTHER, 3))
        man = lg.Members.grouped("male", age, 1, 10_000).with_assumed_partners(partners, 7000)
        year = Contract(ContractRules()).year(with_capitals(man, 1e5), unchanged, Carried())
        return -year.returns().partner_restart.item()

    at_70, at_85, at_95 = (loss(age, PartnerFrequency.flat(0.8)) for age in (70, 85, 95))
    assert reader.says(f"a man of 85 loses {at_85:.2%} of his pension")
    assert 0 < at_70 < at_85 < at_95
    assert loss(85, PartnerFrequency((85, 110), (0.8, 0.1))) < at_85


def test_the_figures_on_the_danish_pension(reader, hmd):
    men = {"male": hmd("DNK")["male"]}
    fits = {year: lg.best_estimate(men, guarantees.BASIS, year) for year in guarantees.DATA_YEARS}
    tables = {year: fit.tables["male"] for year, fit in fits.items()}
    history = payment_history(Product(), tables)
    bought = history[0].variable_payment
    assert reader.says(f"lost {1 - history[9].variable_payment / bought:.1%} in nine years")

    pensions = quote(Product(), tables[2007], 2008)
    updates = simulate_updates(pensions, fits[2007], "male", update_every=3)
    low = payment_risks(pensions, [0.05], updates)["longevity"].quantiles[0, 9]
    assert reader.says(f"a 5% chance of losing more than {1 - low / bought:.1%} in that time")

    study = {
        name.removeprefix("guarantees/"): figure.value for name, figure in shipped_figures().items()
    }
    floors = study["example1/payment-at-1pct"], history[0].floor
    assert reader.says("a floor of {:,.0f}, where ours is {:,.0f}.".format(*floors))
    at_70 = history[3]
    years_added = (
        study["table1/data-2010/from-2011"] - study["table1/data-2007/from-2011"],
        at_70.life_expectancy_after - at_70.life_expectancy_before,
    )
    words = "adds {:.0f} months to that life expectancy in the study, and {:.0f} months here"
    assert reader.says(words.format(*12 * np.array(years_added)))
