"""What a basis assumes, in plain words for a reader who is no actuary."""

from longevity.basis import Basis
from longevity.basis.model_options import BLENDS, GUIDED_BLEND, LINE_YEARS
from longevity.errors import spans

# These are the years in which COVID-19 was an international emergency.
COVID_YEARS = range(2020, 2024)
# The other models are named after their authors, and need only capitals.
_MODEL_NAMES = {
    "poisson-lee-carter": "Poisson Lee-Carter",
    "binomial-lee-carter": "binomial Lee-Carter",
    "negative-binomial-lee-carter": "negative binomial Lee-Carter",
    "cbd": "Cairns-Blake-Dowd",
    "apc": "age-period-cohort",
    "reduced-plat": "reduced Plat",
    "p-spline": "P-spline",
    "two-factor": "two-factor",
    "blend": "blend",
    GUIDED_BLEND: "guided blend",
}


def basis_assumptions(basis: Basis, data_year: int, *, brief: bool = False) -> dict[str, str]:
    """Return whole sentences on a basis's model, its treatment of the pandemic, and its trend.

    They are keyed by topic. With `brief`, the details that only an actuary needs are left out.

    >>> basis_assumptions(Basis(model="guided-blend"), 2024, brief=True)["Trend"][:61]
    'In the long run, mortality is assumed to fall by 1.5% a year.'
    """
    topics = {
        "Model": [_model(basis, data_year, brief=brief)],
        "Pandemic": _bad_years(basis, data_year),
        "Trend": _trend(basis, data_year),
    }
    if basis.model == GUIDED_BLEND and not brief:
        topics["Pandemic"].append(
            "A quarter of the newest year's excess is assumed to fade each year."
        )
        topics["Trend"].append(
            "That rate holds up to age 80, and is lower at older ages. The recent trend moves a "
            "tenth of the way to it each year."
        )
    return {topic: " ".join(sentences) for topic, sentences in topics.items() if sentences}


def _model_name(model: str) -> str:
    """Return a model's name as it is written in a sentence.

    >>> _model_name("negative-binomial-lee-carter"), _model_name("m7")
    ('negative binomial Lee-Carter', 'M7')
    """
    return _MODEL_NAMES.get(model, model.title())


def _model(basis: Basis, data_year: int, *, brief: bool) -> str:
    """Return the sentence that names the model and the years that it is fitted to."""
    model = f"the {_model_name(basis.model)} model"
    if brief:
        model = f"a statistical model ({_model_name(basis.model)})"
    elif basis.model in BLENDS:
        parts = " and ".join(dict.fromkeys(_model_name(part.model) for part in basis.recipe))
        model = f"a {_model_name(basis.model)} of {parts}"
    if basis.parameters is not None:
        return f"The table comes from {model}, with parameters that are given and not estimated."
    if basis.window == "booth":
        years = f"the years up to {data_year} in which the trend was steadiest"
    else:
        years = f"{basis.window_start(data_year)}-{data_year}"
    return f"The table comes from {model}, fitted to the population's deaths of {years}."


def _bad_years(basis: Basis, data_year: int) -> list[str]:
    """Return the sentences that say how the fit treats the pandemic and other unusual years."""
    window = range(basis.window_start(data_year), data_year + 1)
    excluded = [year for year in basis.exclude_years if year in window]
    weighted = {year: weight for year, weight in basis.year_weights.items() if year in window}
    sentences = []
    if excluded:
        sentences.append(f"The deaths of {spans(excluded)} are left out of the fit.")
    if weighted:
        shares = ", ".join(f"{weight:.0%} in {year}" for year, weight in sorted(weighted.items()))
        sentences.append(f"Only a part of the departure from the trend counts: {shares}.")
    guided = basis.model == GUIDED_BLEND
    uncapped = window[:LINE_YEARS] if guided else window
    trend_end = basis.excess_mortality.trend_end if basis.excess_mortality else data_year
    in_full = [
        year
        for year in COVID_YEARS
        if year in uncapped and year <= trend_end and year not in (*excluded, *weighted)
    ]
    if guided and in_full:
        sentences.append("Unusually high deaths are capped, but not in the first ten fitted years.")
    elif guided:
        sentences.append(
            "Unusually high deaths, such as the pandemic's, are capped so that they affect the "
            "trend less."
        )
    if in_full and basis.parameters is not None:
        sentences.append(
            f"The pandemic's deaths of {spans(in_full)} can move the level from which the table "
            "starts, but not its trend."
        )
    elif in_full:
        sentences.append(
            f"The pandemic's deaths of {spans(in_full)} count in full, as part of the trend."
        )
    return sentences


def _trend(basis: Basis, data_year: int) -> list[str]:
    """Return the sentences that say what the trend is assumed to do."""
    if basis.model == GUIDED_BLEND:
        return [
            f"In the long run, mortality is assumed to fall by {100 * basis.long_term_rate:g}% a "
            "year. That is chosen, not estimated."
        ]
    if basis.parameters is not None:
        return ["The given trend is assumed to go on for ever."]
    excess = basis.excess_mortality
    if excess is None or data_year <= excess.trend_end:
        return ["The trend of the fitted years is assumed to go on for ever."]
    frozen = (
        f"The trend is frozen at {excess.trend_end}: it is assumed to go on for ever, and later "
        "deaths do not change it."
    )
    departure = "The departure from that trend since then, such as the pandemic's excess deaths,"
    if excess.decay == 1 or excess.permanent_share == 1:
        return [frozen, f"{departure} is assumed to last."]
    fading = f"{departure} is assumed to fade by {1 - excess.decay:.0%} a year"
    if excess.permanent_share:
        fading += f", except for {excess.permanent_share:.0%} of it that lasts"
    return [frozen, f"{fading}."]
