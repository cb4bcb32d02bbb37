"""Values in a declaration that cannot all be true. Each problem is a dotted key and a message."""

from collections.abc import Iterator

from apps.standards.product import Product
from apps.standards.structure import parse_structure
from apps.traces.errors import InputError

Problem = tuple[str, str]

ABSOLUTE_ZERO_C = -273.15
_RATES = {"S": ("1/n",), "E": ("0.2",), "M": ("0.2", "1"), "H": ("0.2", "1", "5")}


def contradictions(product: Product) -> list[Problem]:
    wiring = list(_wiring(product))
    return [
        *wiring,
        *_sizes(product),
        *_voltages(product),
        *_charge(product),
        # These scale one cell's limits by the structure, so they need a sound one.
        *(() if wiring else _against_limits(product)),
        *_temperatures(product),
        *_rate_type(product),
        *_markets(product),
        *(() if wiring else _fault_voltage(product)),
    ]


def _exceeds(value: float, limit: float) -> bool:
    """Three cells of 4.2 V make 12.6 V, whatever binary arithmetic says."""
    return value > limit * (1 + 1e-9)


def _stage_key(product: Product, index: int, name: str) -> str:
    several = product.charge and len(product.charge.stages) > 1
    return f"charge.stages.{index}.{name}" if several else f"charge.{name}"


def _wiring(product: Product) -> Iterator[Problem]:
    structures = {
        "structure": product.structure,
        "iec62619.system_structure": product.iec62619.system_structure,
    }
    for key, text in structures.items():
        try:
            if text:
                parse_structure(text)
        except InputError as error:
            yield key, str(error)
            return
    if product.unit == "cell" and product.structure:
        yield "structure", 'a cell has no structure; remove it, or set unit to "cell_block" or "battery"'
    elif product.unit != "cell" and not product.structure:
        yield "structure", f"a {product.unit.replace('_', ' ')} needs its structure, such as 4P or 2P16S"
    elif product.unit == "cell_block" and product.series > 1:
        yield "structure", 'a cell block has cells in parallel only; with cells in series, unit is "battery"'


def _sizes(product: Product) -> Iterator[Problem]:
    foreign = {
        "cylindrical": ("thickness_mm", "width_mm"),
        "coin": ("width_mm",),
        "prismatic": ("diameter_mm",),
    }
    for key in foreign.get(product.shape or "", ()):
        if getattr(product, key) is not None:
            yield key, f"a cell whose shape is {product.shape} has no {key.removesuffix('_mm')}"


def _voltages(product: Product) -> Iterator[Problem]:
    full_v = max(stage.voltage_v for stage in product.charge.stages) if product.charge else None
    final_v, nominal_v, limits = product.final_voltage_v, product.nominal_voltage_v, product.limits
    charge = "the charge voltage (charge.voltage_v)"
    ordered = (
        ("final_voltage_v", final_v, charge, full_v),
        ("final_voltage_v", final_v, "nominal_voltage_v", nominal_v),
        ("nominal_voltage_v", nominal_v, charge, full_v),
        (
            "iec61960-3.endurance_final_voltage_v",
            product.iec61960_3.endurance_final_voltage_v,
            charge,
            full_v,
        ),
        (
            "limits.lower_discharge_voltage_v",
            limits.lower_discharge_voltage_v,
            "limits.upper_charge_voltage_v",
            limits.upper_charge_voltage_v,
        ),
    )
    for key, lower_v, other, upper_v in ordered:
        if lower_v and upper_v and lower_v >= upper_v:
            yield key, f"{lower_v:g} V must be below {other}, which is {upper_v:g} V"


def _charge(product: Product) -> Iterator[Problem]:
    previous_v = 0.0
    for index, stage in enumerate(product.charge.stages if product.charge else ()):
        if stage.end_current_a and stage.end_current_a >= stage.current_a:
            yield (
                _stage_key(product, index, "end_current_a"),
                f"{stage.end_current_a:g} A must be below current_a, which is {stage.current_a:g} A",
            )
        if stage.voltage_v < previous_v:
            yield (
                _stage_key(product, index, "voltage_v"),
                f"{stage.voltage_v:g} V is below the {previous_v:g} V that the stage before it reaches",
            )
        previous_v = stage.voltage_v


def _against_limits(product: Product) -> Iterator[Problem]:
    def scaled(name: str, cells: int, unit: str) -> str:
        each = f"limits.{name}, which is {getattr(product.limits, name):g} {unit}"
        return each if cells == 1 else f"{each} for each of {cells} cells"

    limits, series, parallel = product.limits, product.series, product.parallel
    for index, stage in enumerate(product.charge.stages if product.charge else ()):
        if limits.upper_charge_voltage_v and _exceeds(
            stage.voltage_v, limits.upper_charge_voltage_v * series
        ):
            yield (
                _stage_key(product, index, "voltage_v"),
                f"{stage.voltage_v:g} V is above {scaled('upper_charge_voltage_v', series, 'V')}",
            )
        if limits.max_charge_current_a and _exceeds(stage.current_a, limits.max_charge_current_a * parallel):
            yield (
                _stage_key(product, index, "current_a"),
                f"{stage.current_a:g} A is above {scaled('max_charge_current_a', parallel, 'A')}",
            )
    # A smaller unit that stands in for the product may have as few as one cell in series.
    fewest = 1 if product.tested_unit else series
    final_v, lowest_v = product.final_voltage_v, limits.lower_discharge_voltage_v
    if final_v and lowest_v and _exceeds(lowest_v * fewest, final_v):
        yield "final_voltage_v", f"{final_v:g} V is below {scaled('lower_discharge_voltage_v', fewest, 'V')}"


def _temperatures(product: Product) -> Iterator[Problem]:
    ranges = {
        "limits.charge_temperature_c": product.limits.charge_temperature_c,
        "limits.discharge_temperature_c": product.limits.discharge_temperature_c,
    }
    for key, span in ranges.items():
        if span and span[0] >= span[1]:
            yield key, f"the lower temperature comes first, but {span[0]:g} °C is not below {span[1]:g} °C"
        elif span and span[0] < ABSOLUTE_ZERO_C:
            yield key, f"{span[0]:g} °C is below absolute zero"
    low, high_c = product.iec62620.low_temperature_c, product.iec62620.high_temperature_c
    for low_c in low.values() if isinstance(low, dict) else () if low is None else (low,):
        if low_c < ABSOLUTE_ZERO_C:
            yield "iec62620.low_temperature_c", f"{low_c:g} °C is below absolute zero"
        elif high_c is not None and low_c > high_c:
            yield (
                "iec62620.low_temperature_c",
                f"{low_c:g} °C is above iec62620.high_temperature_c, which is {high_c:g} °C",
            )


def _rate_type(product: Product) -> Iterator[Problem]:
    declared = product.iec62620
    if declared.rate_type == "S":
        if product.unit != "battery":
            yield "iec62620.rate_type", f"type S is for batteries only, but unit is {product.unit}"
        if declared.hours == 5:
            yield "iec62620.hours", "the time base of type S is 8, 10, 20 or 240 hours"
    elif declared.rate_type and declared.hours not in (None, 5):
        yield "iec62620.hours", f"the time base of rate_type {declared.rate_type} is 5 hours"
    if isinstance(declared.low_temperature_c, dict):
        rates = _RATES[declared.rate_type] if declared.rate_type else (*_RATES["H"], *_RATES["S"])
        for rate in declared.low_temperature_c:
            if rate not in rates:
                yield (
                    "iec62620.low_temperature_c",
                    f"this product has no cold discharge at the rate {rate!r}, only at {', '.join(rates)}",
                )


def _markets(product: Product) -> Iterator[Problem]:
    """A country written any other way would silently lose the tests that its market asks for."""
    for market in product.iec62133_2.markets or ():
        if not (len(market) == 2 and market.isascii() and market.isalpha()):
            yield "iec62133-2.markets", f"{market!r} is not a two-letter country code, such as JP"


def _fault_voltage(product: Product) -> Iterator[Problem]:
    fault_v = product.iec62619.fault_charge_voltage_v
    if (
        fault_v
        and product.charge
        and _exceeds(full_v := product.charge.stages[-1].voltage_v / product.series, fault_v)
    ):
        yield (
            "iec62619.fault_charge_voltage_v",
            f"{fault_v:g} V is below the {full_v:g} V that a cell reaches in an ordinary charge",
        )
