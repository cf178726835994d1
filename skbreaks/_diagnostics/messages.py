"""From findings to words: the warning, the caption of a plot, and the note of a summary."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._diagnostics.findings import Consequence, Finding, Remedy
from skbreaks._diagnostics.remedies import carrying
from skbreaks._support.summary import show_date
from skbreaks._support.warn import AssumptionWarning, warn

NOTE = Consequence("{Evidence}.")


@dataclass(frozen=True)
class Diagnosis:
    """Findings with their consequence, and a remedy for those that bring none of their own."""

    consequence: Consequence
    findings: Sequence[Finding]
    remedy: Remedy | None = None
    # Where the estimator at fault is another's parameter, the name of that parameter.
    passed_as: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # which the user has set

    @property
    def message(self) -> str:
        """The text of a warning or a note: the consequence, the evidence and the remedies."""
        clauses = [finding.evidence + finding.detail for finding in self.findings]
        remedies = (finding.remedy or self.remedy for finding in self.findings)
        advice = (
            _in_words(carrying(remedy, self.options), self.passed_as)
            for remedy in remedies
            if remedy is not None
        )
        sentences = self._filled(self.consequence.message, clauses), *dict.fromkeys(advice)
        return " ".join(filter(None, sentences))

    @property
    def caption(self) -> str:
        """A line for a plot."""
        clauses = [finding.evidence for finding in self.findings]
        template = self.consequence.caption or self.consequence.message.removesuffix(".")
        return self._filled(template, clauses)

    def _filled(self, template: str, clauses: list[str]) -> str:
        evidence = ", and ".join(clauses)
        names = " and ".join(finding.violation.value for finding in self.findings)
        capitalised = evidence[:1].upper() + evidence[1:]
        return template.format(evidence=evidence, Evidence=capitalised, violations=names)


def _in_words(remedy: Remedy, passed_as: str | None) -> str:
    call = ", ".join(f"{name}={_typed(value)}" for name, value in remedy.options.items())
    if remedy.estimator is not None:
        call = f"{remedy.estimator}({call})"
        if passed_as is not None:
            call = f"{passed_as}={call}"
    if not call:
        return remedy.advice
    return f"{remedy.verb} {call}{remedy.remark}. {remedy.advice}".rstrip()


def _typed(value: Any) -> str:
    """Write an option's value as the user would type it."""
    return f'"{value}"' if isinstance(value, str) else repr(_builtin(value))


def _builtin(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray | pd.Index | pd.Series):
        return [_builtin(each) for each in value]
    if isinstance(value, pd.Timestamp | pd.Period | np.datetime64 | datetime.date):
        return show_date(value)
    return value.item() if isinstance(value, np.generic) else value


def warn_of(*diagnoses: Diagnosis, category: type[Warning] = AssumptionWarning) -> None:
    """Give one warning with all the diagnoses, if there are any."""
    if diagnoses:
        warn(" ".join(diagnosis.message for diagnosis in diagnoses), category)


def note(
    finding: Finding | None, consequence: Consequence = NOTE, remedy: Remedy | None = None
) -> list[str]:
    """Give a summary's note of a check's result, or none if it found nothing."""
    return [] if finding is None else [Diagnosis(consequence, [finding], remedy).message]
