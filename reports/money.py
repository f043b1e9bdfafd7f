"""Amounts of money, rounded as a board reads them."""

import math
from dataclasses import dataclass

from longevity.reports.wording import figure

_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}
_SPACE = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Money:
    """The unit and the decimals in which all the amounts of one fund are shown.

    Amounts are divided by `size`, such as 1e6, and `size_name` is the word for that, such as
    "million".

    >>> money = Money.suited_to(268_825_554, "EUR")
    >>> money.number(-12_522_255), money.text(5_179_903, "+").split()
    ('−12.5', ['+€5.2', 'million'])
    """

    currency: str | None
    size: float = 1.0
    size_name: str = ""
    decimals: int = 0

    @classmethod
    def suited_to(cls, largest: float, currency: str | None) -> "Money":
        """Return the format for amounts up to `largest`, which shows that in about four digits.

        Below a million, amounts are shown as whole numbers.
        """
        if largest < 1e6:
            return cls(currency)
        size, name = (1e6, "million") if largest < 1e10 else (1e9, "billion")
        whole_digits = math.floor(math.log10(largest / size)) + 1
        return cls(currency, size, name, min(max(4 - whole_digits, 1), 2))

    @property
    def unit(self) -> str:
        """The unit for a heading, such as "€ million". It is empty if there is nothing to say."""
        symbol = _SYMBOLS.get(self.currency or "", self.currency)
        return _SPACE.join(word for word in (symbol, self.size_name) if word)

    def shows(self, amount: float) -> bool:
        """Return whether the amount is large enough not to be rounded to zero."""
        return round(amount / self.size, self.decimals) != 0

    def number(self, amount: float, sign: str = "") -> str:
        """Format an amount without its unit. With `sign` "+", a positive one shows its sign."""
        return figure(amount / self.size, f"{sign},.{self.decimals}f")

    def text(self, amount: float, sign: str = "") -> str:
        """Format an amount with its currency and unit, for use in a sentence."""
        if self.size > 1 and not self.shows(amount):
            return Money.suited_to(abs(amount), self.currency).text(amount, sign)
        signed = self.number(amount, sign)
        digits = signed.lstrip("+−")
        prefix = _SYMBOLS.get(self.currency, self.currency + _SPACE) if self.currency else ""
        suffix = _SPACE + self.size_name if self.size_name else ""
        return f"{signed.removesuffix(digits)}{prefix}{digits}{suffix}"
