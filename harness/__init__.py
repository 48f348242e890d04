"""CPUE standardization in Python, proven against R.

The names in `__all__`, with `harness.testing`, are the public interface. They load on first use,
so that the command line starts without pandas or SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from harness.errors import FitError, FormulaError, HarnessError, HarnessWarning, InputError, RError

if TYPE_CHECKING:
    from harness import testing
    from harness.audit.findings import Finding, Verdict
    from harness.audit.result import Audit
    from harness.audit.run import audit_file, audit_paper, audit_text
    from harness.models.glm.deviance_tables import DevianceTable
    from harness.models.glm.fit import GlmFit
    from harness.models.interface import fit_call, glimmix, glm, glm_nb, lmer
    from harness.models.mixed.fit import MixedFit
    from harness.parity.comparison import Comparison
    from harness.parity.study import verify_recipe
    from harness.parity.verification import verify_call
    from harness.reproduction.run import Reproduction, reproduce
    from harness.results.assessment import export
    from harness.results.difference import Difference, diff
    from harness.results.result import AnalysisResult, StudyResult
    from harness.results.run import run
    from harness.starter.write import init
    from harness.study.simulation import simulate
    from harness.tables.typed import read_table

_HOMES = {
    "AnalysisResult": "results.result",
    "Audit": "audit.result",
    "Comparison": "parity.comparison",
    "DevianceTable": "models.glm.deviance_tables",
    "Difference": "results.difference",
    "Finding": "audit.findings",
    "GlmFit": "models.glm.fit",
    "MixedFit": "models.mixed.fit",
    "Reproduction": "reproduction.run",
    "StudyResult": "results.result",
    "Verdict": "audit.findings",
    "audit_file": "audit.run",
    "audit_paper": "audit.run",
    "audit_text": "audit.run",
    "diff": "results.difference",
    "export": "results.assessment",
    "fit_call": "models.interface",
    "glimmix": "models.interface",
    "glm": "models.interface",
    "glm_nb": "models.interface",
    "init": "starter.write",
    "lmer": "models.interface",
    "read_table": "tables.typed",
    "reproduce": "reproduction.run",
    "run": "results.run",
    "simulate": "study.simulation",
    "verify_call": "parity.verification",
    "verify_recipe": "parity.study",
}

__all__ = [
    "AnalysisResult",
    "Audit",
    "Comparison",
    "DevianceTable",
    "Difference",
    "Finding",
    "FitError",
    "FormulaError",
    "GlmFit",
    "HarnessError",
    "HarnessWarning",
    "InputError",
    "MixedFit",
    "RError",
    "Reproduction",
    "StudyResult",
    "Verdict",
    "audit_file",
    "audit_paper",
    "audit_text",
    "diff",
    "export",
    "fit_call",
    "glimmix",
    "glm",
    "glm_nb",
    "init",
    "lmer",
    "read_table",
    "reproduce",
    "run",
    "simulate",
    "testing",
    "verify_call",
    "verify_recipe",
]


def __getattr__(name: str) -> object:
    if name == "testing":
        return import_module("harness.testing")
    if name not in _HOMES:
        raise AttributeError(f"module 'harness' has no attribute {name!r}")
    return getattr(import_module(f"harness.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
