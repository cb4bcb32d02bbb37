"""What an abuse test needs of its channel, and the ordinary limits that hold while it prepares its sample."""

from itertools import takewhile

from apps.bench.errors import RefusedError
from apps.bench.rig import Rig
from apps.bench.safety import Guard
from apps.standards.plan import Test
from apps.standards.procedure import PlainStep, SafetyStep, channel_steps, plain_steps
from apps.standards.product import Product
from apps.standards.safety_steps import Heat, ProtectedCharge

# A preparing charge may run with the air on the edge of the declared range, and warms its sample further.
SELF_HEATING_C = 10


def require_sensors(rig: Rig, test: Test, product: Product) -> None:
    logger = rig.logger
    for step in plain_steps(channel_steps(test.steps)):
        if not isinstance(step, SafetyStep):
            continue
        if test.abuse is None:
            raise RefusedError(f"a step of the kind {step.kind!r} needs a test with abort limits")
        if not (logger and logger.has_surface):
            raise RefusedError("the test needs the surface temperature, and this channel does not log it")
        if isinstance(step, Heat) and not rig.chamber:
            raise RefusedError("the test needs an oven, and this channel has none")
        needs_cells = isinstance(step, ProtectedCharge) and step.fault == "overvoltage" and product.series > 1
        if needs_cells and logger.cell_count < product.series:
            raise RefusedError(
                f"the test needs the voltages of {product.series} cells, "
                f"and this channel logs {logger.cell_count}"
            )


class Guards:
    """The guard of each step. Abort limits take over with the first step that is no preparation."""

    def __init__(self, whole: Guard, product: Product, test: Test) -> None:
        self._whole = self._preparing = whole
        steps = plain_steps(channel_steps(test.steps)) if test.abuse else ()
        self._preparation = tuple(takewhile(lambda step: step.preparatory, steps))
        if self._preparation:
            ordinary = test.model_copy(update={"steps": self._preparation, "abuse": None})
            guard = self._preparing = Guard(product, ordinary)
            for step in self._preparation:
                if step.kind == "charge" and step.ambient:
                    warmed_c = step.ambient.nominal_c + SELF_HEATING_C
                    guard.charge_c = guard.charge_c[0], max(guard.charge_c[1], warmed_c)
                    guard.resting_c = guard.resting_c[0], max(guard.resting_c[1], warmed_c)

    def of(self, step: PlainStep) -> Guard:
        return self._preparing if any(step is each for each in self._preparation) else self._whole
