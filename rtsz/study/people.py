"""Each person's visits, from the rows of their sittings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from rtsz.files.text import comparable
from rtsz.messages.sitting import Spectra
from rtsz.study.details import standard_group, usual_label
from rtsz.study.results import Measure, Row
from rtsz.study.statistics import Figure


@dataclass
class Person:
    """Where a sitting was repeated within a visit, the last one that gave a figure counts."""

    title: str
    group: str | None
    is_assumed: bool = False  # nothing says that its recordings are of one person
    visits: dict[int, list[Row]] = field(default_factory=dict)

    def figures(self, measure: Measure) -> dict[int, Figure]:
        visits = sorted(self.visits.items())
        return {
            number: row.figures[measure] for number, rows in visits for row in rows if measure in row.figures
        }

    def values(self, measure: Measure) -> list[float]:
        return [figure.value for figure in self.figures(measure).values()]

    def days_apart(self, measure: Measure) -> float:
        """Between its first two visits that gave this measure."""
        first, second = (
            self.visits[each][0].session.manifest.started_utc for each in [*self.figures(measure)][:2]
        )
        return abs(second - first) / timedelta(days=1)

    def spectra(self) -> dict[int, Spectra]:
        return {
            number: row.spectra for number, rows in sorted(self.visits.items()) for row in rows if row.spectra
        }

    def label(self, visit: int) -> str:
        row = self.visits[visit][0]
        return f"visit {visit}" if row.recorded.visit.visit else str(row.cells["session"])

    @property
    def is_control(self) -> bool:
        return usual_label(self.group or "") == "control"

    def controls_among(self, people: Sequence["Person"]) -> list["Person"]:
        return [other for other in people if other.is_control and other is not self]


def people_of(rows: Sequence[Row]) -> list[Person]:
    """Outside a study, each sitting is a visit. If no two names are alike there, all lie side by side."""
    keys = [(row.recorded.origin, comparable(row.recorded.visit.subject)) for row in rows]
    is_unknown = all(row.recorded.origin and not row.recorded.visit.visit for row in rows)
    if is_unknown and len(set(keys)) == len(rows) > 1:
        return [Person("Side by side", None, True, {number: [row] for number, row in enumerate(rows, 1)})]
    people: dict[object, Person] = {}
    spellings: dict[str, str | None] = {}  # a group goes by the first of its names
    for key, row in zip(keys, rows, strict=True):
        visit = row.recorded.visit
        details = ", ".join(
            filter(None, (visit.group, visit.sex, f"{visit.age:g} years" if visit.age else ""))
        )
        group = spellings.setdefault(standard_group(visit.group or ""), visit.group)
        person = people.setdefault(key, Person(visit.subject + (details and f" ({details})"), group))
        person.visits.setdefault(visit.visit or len(person.visits) + 1, []).append(row)
    return list(people.values())
