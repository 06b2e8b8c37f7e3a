"""A map of two parameters with one portrait for each of its numbered regions, as a result."""

from dataclasses import dataclass

from continuation.outcomes.statements import assignments
from continuation.results.portrait import Portrait
from continuation.results.records import Region, point_sentences
from continuation.results.regions import Regions
from continuation.results.result import Table


@dataclass(frozen=True, eq=False)
class NumberedRegion(Region):
    number: int = 0  # from 1. Regions that have the same equilibria and cycles share it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PortraitMap(Regions):
    """Its regions differ by what is unstable too."""

    command = "portraits"
    regions: tuple[NumberedRegion, ...]
    portraits: tuple[Portrait, ...]  # in the order of the numbers

    @property
    def labels(self) -> dict[int, str]:
        return dict(sorted((region.number, region.label) for region in self.regions))

    def place_of(self, number: int) -> dict[str, float]:
        """Where a region's portrait was drawn."""
        return {window.name: self.portraits[number - 1].model.parameters[window.name] for window in self.windows}

    def _sentences(self) -> list[str]:
        lines = [f"For {self.windows[0]} and {self.windows[1]}, found these regions."]
        lines += [
            f"{k}: {label}. Its portrait is at {assignments(self.place_of(k))}." for k, label in self.labels.items()
        ]
        return [*lines, *point_sentences(self.points, [self.model.parameters])]

    def _tables(self) -> dict[str, Table]:
        tables = super()._tables()
        header, rows, _ = tables["labels"]
        numbered = [[region.number, *row] for region, row in zip(self.regions, rows, strict=True)]
        tables["labels"] = Table(["region", *header], sorted(numbered, key=lambda row: row[0]))
        for number, portrait in enumerate(self.portraits, 1):
            tables |= {f"{number}-{name}": table._replace(bulk=True) for name, table in portrait.tables().items()}
        return tables
