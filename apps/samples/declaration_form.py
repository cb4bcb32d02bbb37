"""The product file as a form. Its fields are the file's dotted keys, and the file's reader checks them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from django import forms

from apps.accounts.fields import NumberField
from apps.samples.declaration_layout import LOW_TEMPERATURE, RATES, Entry, Path, sections, stage_count
from apps.standards.product import Product
from apps.standards.product_file import ProductError, product_from_mapping

FEWEST_STAGES_SHOWN = 3
# An empty list of markets is a declaration of its own, and differs from none given.
NO_MARKETS = "none"
_BARE = Product(manufacturer="", model="", unit="cell", rated_capacity_ah=1).model_dump(mode="json")
_REQUIRED = {name for name, field in Product.model_fields.items() if field.is_required()}
_KEY_IN_MESSAGE = re.compile(r"[\w.-]*_\w+")


def _field(entry: Entry) -> forms.Field:
    options: dict[str, Any] = {
        "label": f"{entry.label} ({entry.unit})" if entry.unit else entry.label,
        "help_text": entry.help,
        "required": entry.key in _REQUIRED,
    }
    if entry.kind == "choice":
        has_default = entry.key not in _REQUIRED and entry.value_in(_BARE) is not None
        return forms.ChoiceField(choices=[*(() if has_default else [("", "–")]), *entry.choices], **options)
    return {"number": NumberField, "flag": forms.BooleanField}.get(entry.kind, forms.CharField)(**options)


def _nested(values: Mapping[Path, Any]) -> Any:
    if () in values:
        return values[()]
    children = {
        head: _nested({path[1:]: value for path, value in values.items() if path[0] == head})
        for head in dict.fromkeys(path[0] for path in values)
    }
    return list(children.values()) if 0 in children else children


class DeclarationForm(forms.Form):
    """Once valid, `declared` is the declaration. Render it with samples/declaration_fields.html."""

    declared: Product

    def __init__(self, data: Any = None, *, starting_from: Product | None = None, **kwargs: Any) -> None:
        super().__init__(data, **kwargs)
        self._stage_count = max(FEWEST_STAGES_SHOWN, stage_count(starting_from) + 1)
        self._sections = sections(self._stage_count)
        self._entries = {entry.key: entry for section in self._sections for entry in section.entries}
        mapping = starting_from.model_dump(mode="json") if starting_from else {}
        for key, entry in self._entries.items():
            self.fields[key] = _field(entry)
            value = entry.value_in(mapping)
            self.initial.setdefault(key, NO_MARKETS if entry.kind == "list" and value == "" else value)

    def sections(self) -> Iterator[dict[str, Any]]:
        for section in self._sections:
            fields = [self[entry.key] for entry in section.entries]
            in_use = any(
                field.errors or field.value() not in (None, "", entry.value_in(_BARE))
                for entry, field in zip(section.entries, fields, strict=True)
            )
            yield {
                "title": section.title,
                "note": section.note,
                "fields": fields,
                "is_open": in_use or not section.optional,
                "is_charge": section.entries[0].path[0] == "charge",
            }

    def clean(self) -> dict[str, Any]:
        if self.errors.keys() & self._entries.keys():
            return self.cleaned_data
        values = self._given()
        if problems := list(self._gaps(values)):
            self._show(problems)
            return self.cleaned_data
        try:
            self.declared = product_from_mapping(_nested(values))
        except ProductError as error:
            self._show(error.problems)
        return self.cleaned_data

    def _given(self) -> dict[Path, Any]:
        values = {}
        for key, entry in self._entries.items():
            value = self.cleaned_data[key]
            if value is None or value == "":
                continue
            if entry.kind == "list":
                value = [] if value.lower() == NO_MARKETS else value.replace(",", " ").split()
            values[entry.path] = value
        return values

    def _gaps(self, values: Mapping[Path, Any]) -> Iterator[tuple[str, str]]:
        """What separate fields allow and a file cannot say."""
        if LOW_TEMPERATURE in values and any((*LOW_TEMPERATURE, rate) in values for rate in RATES):
            yield "iec62620.low_temperature_c", "give one temperature here or one for each rate, not both"
        lists_begun = {path[:-1] for path in values if isinstance(path[-1], int)}
        last_stage = max((int(path[2]) for path in values if path[0] == "charge"), default=-1)
        for key, entry in self._entries.items():
            if entry.path in values:
                continue
            if entry.path[:-1] in lists_begun:
                yield key, "give this value too, or leave out those that belong with it"
            elif entry.path[0] == "charge" and int(entry.path[2]) <= last_stage and "end_" not in key:
                yield key, "each stage up to the last one needs a current and a voltage"

    def _show(self, problems: list[tuple[str, str]]) -> None:
        for key, message in problems:
            worded = _KEY_IN_MESSAGE.sub(self._label, message)
            self.add_error(self._field_for(key), f"{worded[0].upper()}{worded[1:]}.")

    def _field_for(self, key: str) -> str | None:
        key = re.sub(r"^charge\.(?!stages)", "charge.stages.0.", key)
        near = [name for name in self._entries if name == key or name.startswith(f"{key}.")]
        filled = (name for name in near if self.data.get(self.add_prefix(name)))
        return next(filled, near[0] if near else None)

    def _label(self, key: re.Match[str]) -> str:
        name = self._field_for(key[0])
        return f"“{self._entries[name].label}”" if name else key[0]
