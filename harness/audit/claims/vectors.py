"""The values of claim expressions: vectors of quantities, words or truth values, as in R."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from harness.audit.quantities import Quantity
from harness.errors import InputError

Item = Quantity | str | bool | None


class ClaimError(InputError):
    """An expression cannot be worked out. The reader of the file adds where it stands."""


@dataclass(frozen=True)
class Vector:
    """None is an empty cell. A column keeps its table, whose columns an index may then name."""

    items: Sequence[Item]
    keys: Sequence[str] = ()
    table: Mapping[str, "Vector"] = field(default_factory=dict, repr=False, compare=False)

    def numbers(self) -> list[Quantity | None]:
        wrong = [item for item in self.items if isinstance(item, str | bool)]
        if wrong:
            raise ClaimError(f"expected numbers, but found {wrong[0]!r}.")
        return [item if isinstance(item, Quantity) else None for item in self.items]

    def present(self) -> list[Quantity]:
        values = [item for item in self.numbers() if item]
        if not values:
            raise ClaimError("the selection holds no number. Check its rows.")
        return values

    def single(self) -> Quantity:
        values = self.present()
        if len(values) != 1:
            raise ClaimError(f"expected one number, but found {len(values)}.")
        return values[0]


def paired(*vectors: Sequence[Item]) -> list[tuple[Item, ...]]:
    """Items side by side. A single value goes with every item; R's wider recycling hides slips."""
    lengths = {len(vector) for vector in vectors} - {1}
    if len(lengths) > 1:
        sizes = " and ".join(str(len(vector)) for vector in vectors)
        raise ClaimError(f"{sizes} values cannot be paired. Select the same rows on both sides.")
    size = lengths.pop() if lengths else 1
    return [tuple(vector[k % len(vector)] for vector in vectors) for k in range(size)]


def elementwise(function: Callable[..., Quantity], *vectors: Vector) -> Vector:
    rows = paired(*(vector.numbers() for vector in vectors))
    keys = next((vector.keys for vector in vectors if len(vector.keys) == len(rows)), ())
    return Vector([function(*row) if all(row) else None for row in rows], keys)


def plain(item: Item) -> float | str | None:
    """An item as it is compared when selecting rows."""
    return item.interval.middle if isinstance(item, Quantity) else item
