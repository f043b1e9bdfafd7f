"""Parameters of the two-factor model, as a user or a publication gives them."""

from dataclasses import dataclass

from longevity.errors import require

# The first age of each group: 1-4, 5-9, ... 80-84 and 85+.
GROUP_STARTS = (1, *range(5, 90, 5))
BY_GROUP = ("trend", "first_loading", "second_loading", "noise_ma", "noise_sd")


@dataclass(frozen=True, kw_only=True)
class SexParameters:
    """These are one sex's parameters of the two-factor model. Each is from -1 to 1.

    Each key but `factor_ma` lists 18 numbers, for the age groups from 1-4 to 85+.

    Attributes:
        trend: The mean yearly change in ln m, which is a in the model's formula.
        first_loading: The first factor's effect on ln m, which is the first row of B.
        second_loading: The second factor's effect on ln m, which is the second row of B.
        noise_ma: The share of an age group's own noise that echoes a year later. These are the
            diagonal of Θ.
        noise_sd: The standard deviation of that noise, above 0.
        factor_ma: The three numbers Ξ₁₁, Ξ₂₁ and Ξ₂₂, which say how the two factors echo a year
            later.
    """

    trend: tuple[float, ...]
    first_loading: tuple[float, ...]
    second_loading: tuple[float, ...]
    noise_ma: tuple[float, ...]
    noise_sd: tuple[float, ...]
    factor_ma: tuple[float, float, float]

    def __post_init__(self) -> None:
        for name in BY_GROUP:
            values = getattr(self, name)
            require(
                len(values) == len(GROUP_STARTS),
                f"{name} has {len(values)} numbers. Give {len(GROUP_STARTS)}, one for each age "
                "group from 1-4 to 85+.",
            )
            require(
                all(abs(value) <= 1 for value in values),
                f"every {name} must be from -1 to 1. They are fractions: write 2% as 0.02.",
            )
        require(min(self.noise_sd) > 0, "every noise_sd must be positive.")
        require(max(map(abs, self.factor_ma)) <= 1, "every factor_ma must be from -1 to 1.")


@dataclass(frozen=True, kw_only=True)
class TwoFactorParameters:
    """These are parameters of the two-factor model that are given, and not estimated.

    Attributes:
        male: The men's parameters.
        female: The women's parameters.
        correlations: The correlations between the sexes, of the first factor and of the second.
    """

    male: SexParameters
    female: SexParameters
    correlations: tuple[float, float]

    def __post_init__(self) -> None:
        require(all(abs(c) <= 1 for c in self.correlations), "correlations must be from -1 to 1.")


# Hári, De Waegenaere, Melenberg and Nijman (2008), Tables A.1 and A.2: Dutch data, 1850-2003.
NETHERLANDS_2003 = TwoFactorParameters(
    male=SexParameters(
        trend=(
            -0.032, -0.024, -0.021, -0.020, -0.020, -0.019, -0.018, -0.016, -0.014,
            -0.013, -0.011, -0.009, -0.008, -0.006, -0.005, -0.004, -0.003, -0.002,
        ),
        first_loading=(
            0.040, 0.042, 0.055, 0.071, 0.082, 0.087, 0.087, 0.083, 0.078,
            0.073, 0.069, 0.067, 0.065, 0.064, 0.064, 0.065, 0.065, 0.066,
        ),
        second_loading=(
            -0.118, -0.114, -0.137, -0.167, -0.182, -0.179, -0.161, -0.135, -0.106,
            -0.081, -0.060, -0.045, -0.033, -0.024, -0.017, -0.012, -0.007, -0.002,
        ),
        noise_ma=(
            -0.576, -0.407, -0.633, -0.513, -0.554, -0.677, -0.665, -0.728, -0.739,
            -0.538, -0.472, -0.458, -0.383, -0.559, -0.538, -0.538, -0.481, -0.379,
        ),
        noise_sd=(
            0.114, 0.106, 0.082, 0.076, 0.107, 0.061, 0.053, 0.038, 0.037,
            0.035, 0.033, 0.031, 0.025, 0.025, 0.021, 0.025, 0.034, 0.047,
        ),
        factor_ma=(-0.602, -0.127, -0.261),
    ),
    female=SexParameters(
        trend=(
            -0.033, -0.024, -0.022, -0.023, -0.024, -0.023, -0.020, -0.018, -0.015,
            -0.013, -0.011, -0.011, -0.010, -0.010, -0.009, -0.008, -0.006, -0.004,
        ),
        first_loading=(
            0.044, 0.040, 0.043, 0.049, 0.053, 0.053, 0.051, 0.048, 0.045,
            0.045, 0.046, 0.050, 0.055, 0.060, 0.066, 0.071, 0.076, 0.079,
        ),
        second_loading=(
            -0.116, -0.140, -0.148, -0.146, -0.136, -0.122, -0.105, -0.086, -0.068,
            -0.052, -0.039, -0.029, -0.021, -0.015, -0.011, -0.009, -0.008, -0.008,
        ),
        noise_ma=(
            -0.578, -0.412, -0.609, -0.642, -0.736, -0.702, -0.698, -0.702, -0.636,
            -0.627, -0.591, -0.694, -0.635, -0.691, -0.775, -0.713, -0.667, -0.519,
        ),
        noise_sd=(
            0.113, 0.105, 0.095, 0.075, 0.074, 0.057, 0.058, 0.050, 0.041,
            0.043, 0.043, 0.043, 0.034, 0.027, 0.019, 0.019, 0.025, 0.045,
        ),
        factor_ma=(-0.587, -0.209, -0.113),
    ),
    correlations=(0.846, 0.858),
)  # fmt: skip
