"""What the kinds of [monte_carlo] table share. `keys.study` lists the kinds."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from quietzone.study.errors import InputError
from quietzone.study.keys.base import Table
from quietzone.study.reading.quantities import RangeValidator
from quietzone.study.reading.ranges import finite_number


def whole(low: int, high: int) -> Any:
    """A whole number in a range. 1e6 is one."""

    def validate(value: object) -> int:
        number = finite_number(value)
        if number != int(number) or not low <= number <= high:
            raise InputError(f"{number:g} is not a whole number from {low:,} to {high:,}")
        return int(number)

    return RangeValidator(validate, bounds={"minimum": low, "maximum": high})


class Simulation(Table):
    """A kind of [monte_carlo] table."""

    EFFORT: ClassVar[tuple[str, ...]] = ("seed",)
    """The keys in which runs may differ and still be pooled."""

    seed: Annotated[int, whole(0, 2**53)] = Field(
        default=1,
        description="The seed of the random numbers. The same seed gives the same results.",
    )
