"""Partner pensions. Member and partner die independently, given the table."""

import numpy as np

from longevity.types import Floats, Ints


def until_retirement(member: Floats, deferral: Ints | int) -> Floats:
    """S(min(τ, deferral)), from the members' S[..., life, τ]."""
    terms = np.minimum(np.arange(member.shape[-1]), np.asarray(deferral)[..., None])
    return member[..., np.arange(member.shape[-2])[:, None], terms]


def partner_paid(member: Floats, partner: Floats, deferral: Ints | int) -> tuple[Floats, Floats]:
    """The chances [..., couple, τ] that a partner pension, and a temporary one, is being paid.

    The first follows a death in retirement, (S(d) - S(τ)) S'(τ) for τ ≥ d, and the second a death
    before it, (1 - S(min(τ, d))) S'(τ). `member` is S and `partner` is S', both [..., couple, τ].
    """
    reached = until_retirement(member, deferral)
    return (reached - member) * partner, (1 - reached) * partner
