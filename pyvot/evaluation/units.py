"""What is recognised and counted: phones, or words."""

from typing import NamedTuple


class Unit(NamedTuple):
    singular: str
    rate: str
    suffix: str
    """Of its graph, lang and decode folders."""

    @property
    def name(self) -> str:
        return f"{self.singular}s"

    @property
    def title(self) -> str:
        return self.singular.capitalize()


PHONES, WORDS = Unit("phone", "PER", ""), Unit("word", "WER", "_words")
UNITS = {unit.name: unit for unit in (PHONES, WORDS)}
