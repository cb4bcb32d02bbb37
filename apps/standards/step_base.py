"""What all steps share."""

from apps.standards.base import Frozen


class Band(Frozen):
    """A temperature and how far the ambient may stray from it."""

    nominal_c: float
    tolerance_c: float

    @property
    def low_c(self) -> float:
        return self.nominal_c - self.tolerance_c

    @property
    def high_c(self) -> float:
        return self.nominal_c + self.tolerance_c


class Window(Frozen):
    """A length of time. With no `max_s`, `min_s` is a stated length and counts as a minimum."""

    min_s: float
    max_s: float | None = None


class BaseStep(Frozen):
    clause: str
    ambient: Band | None = None
    # Part of the standard's preparation, which an operator may state came before the record began.
    preparatory: bool = False
