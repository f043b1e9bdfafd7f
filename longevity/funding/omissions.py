"""What each set of risks in a funding study leaves out, in plain words."""

from longevity.funding.study import ADVERSE

# Each set of risks has its stored name, and the words in which a reader meets it.
RISK_SETS = {
    "all": "all modelled risks",
    "micro-macro-parameter": "lifetimes, trend and estimates",
    ADVERSE: "with adverse estimates",
    "micro-macro": "lifetimes and trend",
    "micro": "lifetimes alone",
    "none": "no longevity risk",
}
_LIFETIMES = "chance in members' lifetimes"
_TABLE = "every change of the table"
_PARAMETERS = "the error in the model's estimates"
_NOISE = "noise in the yearly refit"
_TREND = "changes of trend"
_OMISSIONS = {
    "none": (_LIFETIMES, _TABLE),
    "micro": (_TABLE,),
    "micro-macro": (_PARAMETERS, _NOISE, _TREND),
    "micro-macro-parameter": (_NOISE, _TREND),
    ADVERSE: (_NOISE, _TREND),
    "all": (),
}


def omitted_risks(risk: str) -> str:
    """Return a phrase for the risks that "all" covers and the set `risk` does not, if any.

    >>> omitted_risks("micro-macro-parameter")
    'noise in the yearly refit and changes of trend'
    """
    omitted = _OMISSIONS[risk]
    if len(omitted) < 2:
        return "".join(omitted)
    return f"{', '.join(omitted[:-1])} and {omitted[-1]}"


def risk_caution(risk: str) -> str:
    """Return a whole sentence that says what a buffer under the set `risk` leaves out.

    >>> risk_caution("micro").partition(",")[0]
    'The set "lifetimes alone" leaves out every change of the table'
    """
    if omitted := omitted_risks(risk):
        return f'The set "{RISK_SETS[risk]}" leaves out {omitted}, so its buffers are too small.'
    return (
        "The widest set of risks covers chance in members' lifetimes, the usual moves of next "
        "year's table, and later changes of trend. It leaves out a pandemic, revised data and a "
        "change of method."
    )
