"""These tables hold the personal capitals under the Dutch 2023 pension law."""

from dataclasses import replace

from longevity.contracts.rules import SCALES
from longevity.warehouse.columns import AGE, DATA_YEAR, MEMBER_AGE, RETIRED, SCENARIO, YEAR, number
from longevity.warehouse.schema import Column, Table

CONTRACT = Column("contract", "VARCHAR", "The contract's name in the settings.")

CONTRACT_SCALES = Table(
    "contract_scales",
    "This table holds a contract's protection and weights, where files give them by age.",
    (
        CONTRACT,
        DATA_YEAR,
        Column("rule", "VARCHAR", "The setting that the file gives by age.", choices=SCALES),
        RETIRED,
        AGE,
    ),
    (number("value", "The share or weight; linear between the ages, and flat beyond them.", 0),),
)

CONTRACT_RESULTS = Table(
    "contract_results",
    "Each row holds a contract's longevity results and its reserve. A result above 0 is a gain.",
    (CONTRACT, DATA_YEAR, SCENARIO),
    (
        number(
            "micro_result",
            "The micro result M: the capital released by deaths, less the survivors' credits.",
        ),
        number(
            "macro_result",
            "The macro result N: what the fund gains from the new table, or pays to protect "
            "members against it.",
        ),
        number("reserve_before", "The reserve with which the scenario's year opens.", 0),
        number("reserve_after", "The reserve once it has taken its part of both results.", 0),
        number(
            "tariff_result",
            "The part of the micro result that is to be expected because the tariff ignores sex.",
        ),
        number("micro_to_reserve", "The part of the micro result that the reserve takes."),
        number("macro_to_reserve", "The part of the macro result that the reserve takes."),
        number(
            "capital_before",
            "The sum of all personal capitals in the members file, before any result on mortality.",
            0,
        ),
        number(
            "capital_after",
            "The sum of all personal capitals after the credits, the protection and both results. "
            "Capitals and reserve together keep their sum.",
            0,
        ),
        number(
            "spreading_capital",
            "The part of the capitals that is held for spreading steps after next year's.",
        ),
        number(
            "retired_change",
            "The pension_change of all pensioners, weighted by value.",
            -1,
            nullable=True,
        ),
        number(
            "active_change",
            "The pension_change of all other members, weighted by value.",
            -1,
            nullable=True,
        ),
        replace(YEAR, description="The year in which the scenario takes place."),
        Column("actual_deaths", "BOOLEAN", "Whether the deaths are those in the members file."),
    ),
)

CAPITAL_RETURNS = Table(
    "capital_returns",
    "Each row shows what a contract's year does to one cohort. Amounts are the cohort's totals. "
    "Adding biometric_credit, protection, micro_share and macro_share to capital_before gives "
    "capital_after.",
    (CONTRACT, DATA_YEAR, SCENARIO, MEMBER_AGE, RETIRED),
    (
        number(
            "capital_before",
            "The cohort's capital ΣC in the members file, before any result on mortality. It "
            "includes that of members who died in the year.",
            0,
        ),
        number(
            "biometric_credit",
            "The survivors' credits less capital_released: ΣK - ΣC, where K is a capital after "
            "the biometric credit.",
        ),
        number(
            "protection",
            "The amount credited against the change of table: ΣL - ΣK, where L is a capital after "
            "this protection.",
        ),
        number("micro_share", "The cohort's share of the micro result."),
        number("macro_share", "The cohort's share of the macro result."),
        number("capital_after", "The new capital ΣC′ of the surviving members and partners.", 0),
        number(
            "pension_change",
            "Next year's pension over this year's, less 1, with the spreading steps then due and "
            "with partner_restart. NULL if nobody is left.",
            -1,
            nullable=True,
        ),
        number(
            "unspread_change",
            "The change in pension if this year's results were taken at once.",
            -1,
            nullable=True,
        ),
        number("members", "The number of members with a capital on 1 January.", 0),
        number(
            "capital_released",
            "The capital that members who died leave, beyond their partners' capital.",
        ),
        number("spreading_capital", "The part of capital_after that later steps will pay out."),
        number(
            "biometric_return",
            "The return from the biometric credit where nobody died, K / C - 1. For a single life "
            "it is the tariff's chance of dying over its chance of surviving.",
            -1,
        ),
        number(
            "protection_return",
            "The protection as a share of the capital after the biometric credit, ΣK.",
            -1,
            nullable=True,
        ),
        number(
            "micro_return",
            "The micro_share as a share of the capital after protection, ΣL.",
            nullable=True,
        ),
        number(
            "macro_return",
            "The macro_share as a share of the capital after protection, ΣL.",
            nullable=True,
        ),
        number(
            "partner_restart",
            "The change in the surviving members' pensions because next year's tariff assumes "
            "their partners afresh. It takes effect after the coming year's payments, and is "
            "included in pension_change and unspread_change. NULL without assumed partners, and "
            "before the retirement age.",
            -1,
            nullable=True,
        ),
    ),
    personal=True,
)

SPREADING_LAYERS = Table(
    "spreading_layers",
    "This table holds the steps in pensions that are fixed after a contract's realised year.",
    (
        CONTRACT,
        DATA_YEAR,
        Column("result_year", "INTEGER", "The year whose result the layer spreads."),
        replace(
            AGE,
            description="The age on 1 January of result_year; NULL if all pensioners take the "
            "same steps.",
            nullable=True,
        ),
        replace(YEAR, description="The step is taken on 1 January of this year."),
    ),
    (number("step", "The relative change in pension.", -1),),
)

MICRO_RESULT_DISTRIBUTIONS = Table(
    "micro_result_distributions",
    "Each row gives the distribution of a contract's micro result before the deaths are "
    "known, for the data year and the next.",
    (CONTRACT, DATA_YEAR, YEAR),
    (
        number("capital", "The sum of all personal capitals.", 0),
        number("mean", "The expected result, which is due to the sex-neutral tariff."),
        number("sd", "The result's standard deviation, if deaths follow the table.", 0),
        number("q005", "The result's 0.5% quantile. All the quantiles are approximate."),
        number("q025", "The result's 2.5% quantile."),
        number("median", "The result's median."),
        number("q975", "The result's 97.5% quantile."),
        number("q995", "The result's 99.5% quantile."),
    ),
)
