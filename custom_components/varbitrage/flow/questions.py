"""Questions about values that are allowed, but more likely a slip than meant."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

# Roughly what a euro buys, by order of magnitude. Any other currency counts as one to the euro.
_CURRENCIES = {
    4: "AED BRL ILS MYR PEN PLN QAR RON SAR TND",
    10: "BOB BWP CNY DKK GHS GTQ HKD MAD NOK SEK TTD",
    30: "CZK EGP HNL MDL MUR MXN NAD NIO THB TRY TWD UAH UYU ZAR",
    100: "ALL BDT DOP DZD ETB INR ISK JMD JPY KES MKD NPR PHP RSD RUB XPF",
    400: "AMD CRC HUF KZT LKR PKR XAF XOF",
    1500: "ARS CLP IQD KRW MMK NGN RWF",
    5000: "COP KHR MNT PYG TZS UGX",
    20000: "IDR LAK UZS VND",
}
_PER_EURO = {code: scale for scale, codes in _CURRENCIES.items() for code in codes.split()}


@dataclass(frozen=True)
class Question:
    """A doubt about a field. Its text is the `common` string `question_<reason>`."""

    key: str
    reason: str
    value: float
    likely: float


class UnconfirmedError(Exception):
    """The form is to be shown again, with these questions on their fields."""

    def __init__(self, questions: Iterable[Question]) -> None:
        self.questions = tuple(questions)
        super().__init__(*self.questions)


class Confirmations:
    """What one flow has asked. Submitting a form again, with the same doubts, confirms them.

    Correcting one value confirms no other, since the user may have seen only the first question.
    """

    def __init__(self) -> None:
        self._asked: set[frozenset[Question]] = set()

    def check(self, questions: Iterable[Question], saved: Iterable[Question] = ()) -> None:
        """Raise `UnconfirmedError`, unless just these were asked before or are saved already."""
        questions = tuple(questions)
        if (doubts := frozenset(questions)) not in (frozenset(), frozenset(saved), *self._asked):
            self._asked.add(doubts)
            raise UnconfirmedError(questions)


def per_euro(currency: str) -> float:
    """Return how much larger a currency's numbers are than the euro's."""
    return _PER_EURO.get(currency, 1)


def money_question(key: str, value: float, most_eur: float, currency: str) -> Question | None:
    """Question a price per kWh or kvarh beyond `most_eur`: it is in cents, or per MWh."""
    most = most_eur * per_euro(currency)
    if abs(value) <= most:
        return None
    # Real prices lie well below the most that is believed, so cents must come out so too.
    if abs(value) / 100 <= most / 2:
        return Question(key, "cents", value, value / 100)
    return Question(key, "per_mwh", value, value / 1000)
