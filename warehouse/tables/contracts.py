"""Personal capitals under the Dutch 2023 pension law."""

from dataclasses import replace

from longevity.contracts.rules import SCALES
from longevity.warehouse.columns import AGE, DATA_YEAR, MEMBER_AGE, RETIRED, SCENARIO, YEAR, number
from longevity.warehouse.schema import Column, Table

CONTRACT = Column("contract", "VARCHAR", "The contract's name in the settings.")

CONTRACT_SCALES = Table(
    "contract_scales",
    "A contract's protection and weights, where files give them by age.",
    (CONTRACT, DATA_YEAR, Column("rule", "VARCHAR", "The setting.", choices=SCALES), RETIRED, AGE),
    (number("value", "The share or weight; linear between the ages, and flat beyond them.", 0),),
)

CONTRACT_RESULTS = Table(
    "contract_results",
    "A contract's longevity results and its reserve. A result above 0 is a gain.",
    (CONTRACT, DATA_YEAR, SCENARIO),
    (
        number("micro_result", "M: capital released by deaths, less the survivors' credits."),
        number("macro_result", "N: minus the cost of protection against the change of table."),
        number("reserve_before", "The reserve with which the scenario's year opens.", 0),
        number("reserve_after", "The reserve once it has taken its part of both results.", 0),
        number("tariff_result", "The part of M to be expected because the tariff ignores sex."),
        number("micro_to_reserve", "The part of M that the reserve takes."),
        number("macro_to_reserve", "The part of N that the reserve takes."),
        number("capital_before", "All personal capitals, before any biometric item.", 0),
        number("capital_after", "The same, after them. With the reserve, the sum is unchanged.", 0),
        number("spreading_capital", "The value of the steps that follow next year's."),
        number("retired_change", "pension_change of all pensioners, by value.", -1, nullable=True),
        number("active_change", "The same for all other members.", -1, nullable=True),
        replace(YEAR, description="The year in which the scenario takes place."),
        Column("actual_deaths", "BOOLEAN", "Whether the deaths are those in the members file."),
    ),
)

CAPITAL_RETURNS = Table(
    "capital_returns",
    "What a contract's year does to each cohort. Amounts are the cohort's totals, and "
    "capital_before plus the next four is capital_after.",
    (CONTRACT, DATA_YEAR, SCENARIO, MEMBER_AGE, RETIRED),
    (
        number("capital_before", "ΣC: the capitals, of those who died in the year too.", 0),
        number("biometric_credit", "ΣK - ΣC: the survivors' credits, less capital_released."),
        number("protection", "ΣL - ΣK: what is credited against the change of table."),
        number("micro_share", "The cohort's share of the micro result."),
        number("macro_share", "The cohort's share of the macro result."),
        number("capital_after", "ΣC′: the survivors' new capitals.", 0),
        number(
            "pension_change",
            "Next year's pension over this year's, less 1, with the spreading steps then due. "
            "NULL if nobody is left.",
            -1,
            nullable=True,
        ),
        number(
            "unspread_change",
            "What this year's results would do if taken at once.",
            -1,
            nullable=True,
        ),
        number("members", "The number of members on 1 January.", 0),
        number("capital_released", "What members who died leave, beyond their partners' capital."),
        number("spreading_capital", "The part of capital_after that later steps will pay out."),
        number("biometric_return", "K / C - 1 where nobody died: q / p for a single life.", -1),
        number("protection_return", "protection over ΣK.", -1, nullable=True),
        number("micro_return", "micro_share over ΣL.", nullable=True),
        number("macro_return", "macro_share over ΣL.", nullable=True),
    ),
    personal=True,
)

SPREADING_LAYERS = Table(
    "spreading_layers",
    "The steps in pensions that are fixed after a contract's realised year.",
    (
        CONTRACT,
        DATA_YEAR,
        Column("result_year", "INTEGER", "The year whose result the layer spreads."),
        replace(
            AGE, description="Age in result_year; NULL if the pool shares its steps.", nullable=True
        ),
        replace(YEAR, description="The step is taken on 1 January of this year."),
    ),
    (number("step", "The relative change in pension.", -1),),
)

MICRO_RESULT_DISTRIBUTIONS = Table(
    "micro_result_distributions",
    "A contract's micro result before the deaths are known, for the data year and the next.",
    (CONTRACT, DATA_YEAR, YEAR),
    (
        number("capital", "All personal capitals.", 0),
        number("mean", "The expected result, which is due to the sex-neutral tariff."),
        number("sd", "Standard deviation, if deaths follow the table.", 0),
        number("q005", "0.5% quantile; approximate, as are the others."),
        number("q025", "2.5% quantile."),
        number("median", "Median."),
        number("q975", "97.5% quantile."),
        number("q995", "99.5% quantile."),
    ),
)
