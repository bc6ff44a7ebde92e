"""What is recognised and counted: phones, words or characters."""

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

    def column(self, name: str) -> str:
        """A column of `per.tsv`, as this unit's table names it."""
        renamed = {"per": self.rate.lower(), "phones": self.name}
        return "_".join(renamed.get(part, part) for part in name.split("_"))


PHONES, WORDS = Unit("phone", "PER", ""), Unit("word", "WER", "_words")
CHARACTERS = Unit("character", "CER", "_characters")
UNITS = {unit.name: unit for unit in (PHONES, WORDS)}
"""Those that the recipe recognises."""
SCORED_UNITS = {unit.name: unit for unit in (WORDS, CHARACTERS, PHONES)}
