from typing import Any

from django import forms

from apps.accounts.fields import DayField
from apps.attachments.models import Attachment
from apps.plans.models import CriticalComponent, Inspection, Job
from apps.samples.models import Product


class ProductChoice(forms.ModelChoiceField):
    def label_from_instance(self, obj: Any) -> str:
        return f"{obj} ({obj.customer})"


class ProductChoiceForm(forms.Form):
    product = ProductChoice(
        Product.objects.select_related("customer").defer("declaration"), empty_label="Choose…"
    )


class TermsForm(forms.Form):
    reference = forms.CharField(
        label="Customer's reference", max_length=100, required=False, help_text="Such as an order number."
    )
    priority = forms.TypedChoiceField(
        choices=Job.Priority.choices, coerce=int, initial=Job.Priority.NORMAL, required=False
    )
    due_on = DayField(label="Due date", required=False)
    decision_rule = forms.TypedChoiceField(
        choices=Job.DecisionRule.choices,
        required=False,
        empty_value=Job.DecisionRule.SIMPLE,
        help_text="As agreed with the customer. The report prints it.",
    )

    def clean_priority(self) -> int:
        return self.cleaned_data["priority"] or Job.Priority.NORMAL


class ComponentForm(forms.ModelForm):
    class Meta:
        model = CriticalComponent
        fields = ["part", "manufacturer", "model", "technical_data", "standard", "conformity_mark"]
        help_texts = {
            "part": "Such as fuse, PTC, thermal link or FET.",
            "standard": "Such as IEC 60127 for a fuse.",
        }


class AnswerForm(forms.Form):
    """The page carries what it first showed, so saving it never undoes a colleague's later answer."""

    result = forms.ChoiceField(
        choices=Inspection.Result.choices, required=False, widget=forms.RadioSelect, show_hidden_initial=True
    )
    remark = forms.CharField(max_length=1000, required=False, show_hidden_initial=True)

    def __init__(self, data: Any, inspection: Inspection) -> None:
        initial = {"result": inspection.result, "remark": inspection.remark}
        super().__init__(data, prefix=str(inspection.pk), initial=initial)
        self.inspection = inspection
        self.evidence: list[Attachment] = []
        self.fields["remark"].widget.attrs["aria-label"] = f"Remark on: {inspection.text}"
        self.fields["result"].widget.attrs["class"] = "choices"
