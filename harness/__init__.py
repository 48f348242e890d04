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
    from harness.diagnostics.run import Diagnostics, diagnose
    from harness.models.additive.anova import TermTests
    from harness.models.additive.fit import GamFit
    from harness.models.additive.functions import bam, gam
    from harness.models.fit import Fit
    from harness.models.functions import fit_call
    from harness.models.glm.deviance_tables import DevianceTable
    from harness.models.glm.fit import GlmFit
    from harness.models.glm.functions import glm, glm_nb
    from harness.models.laplace.fit import GlmmFit
    from harness.models.laplace.functions import glmer, glmer_nb, glmmTMB
    from harness.models.linear.fit import LmFit
    from harness.models.linear.functions import lm
    from harness.models.mixed.fit import MixedFit
    from harness.models.mixed.functions import glimmix, lmer
    from harness.models.two_part.fit import TwoPartFit
    from harness.models.two_part.functions import hurdle, zeroinfl
    from harness.parity.comparison import Comparison
    from harness.parity.saved.verification import saved_fits, verify_saved
    from harness.parity.study import verify_recipe
    from harness.parity.verification import verify_call
    from harness.progress import show_progress
    from harness.reproduction.run import Reproduction, reproduce
    from harness.results.assessment import export
    from harness.results.difference import Difference, diff
    from harness.results.result import AnalysisResult, StudyResult
    from harness.results.run import run
    from harness.starter.write import init
    from harness.study.simulation import simulate
    from harness.tables.typed import read_table

__version__ = "0.2.0"

_HOMES = {
    "AnalysisResult": "results.result",
    "Audit": "audit.result",
    "Comparison": "parity.comparison",
    "DevianceTable": "models.glm.deviance_tables",
    "Diagnostics": "diagnostics.run",
    "Difference": "results.difference",
    "Finding": "audit.findings",
    "Fit": "models.fit",
    "GamFit": "models.additive.fit",
    "GlmFit": "models.glm.fit",
    "GlmmFit": "models.laplace.fit",
    "LmFit": "models.linear.fit",
    "MixedFit": "models.mixed.fit",
    "Reproduction": "reproduction.run",
    "StudyResult": "results.result",
    "TermTests": "models.additive.anova",
    "TwoPartFit": "models.two_part.fit",
    "Verdict": "audit.findings",
    "audit_file": "audit.run",
    "audit_paper": "audit.run",
    "audit_text": "audit.run",
    "bam": "models.additive.functions",
    "diagnose": "diagnostics.run",
    "diff": "results.difference",
    "export": "results.assessment",
    "fit_call": "models.functions",
    "gam": "models.additive.functions",
    "glimmix": "models.mixed.functions",
    "glm": "models.glm.functions",
    "glm_nb": "models.glm.functions",
    "glmer": "models.laplace.functions",
    "glmer_nb": "models.laplace.functions",
    "glmmTMB": "models.laplace.functions",
    "hurdle": "models.two_part.functions",
    "init": "starter.write",
    "lm": "models.linear.functions",
    "lmer": "models.mixed.functions",
    "read_table": "tables.typed",
    "reproduce": "reproduction.run",
    "run": "results.run",
    "saved_fits": "parity.saved.verification",
    "show_progress": "progress",
    "simulate": "study.simulation",
    "verify_call": "parity.verification",
    "verify_recipe": "parity.study",
    "verify_saved": "parity.saved.verification",
    "zeroinfl": "models.two_part.functions",
}

__all__ = [
    "AnalysisResult",
    "Audit",
    "Comparison",
    "DevianceTable",
    "Diagnostics",
    "Difference",
    "Finding",
    "Fit",
    "FitError",
    "FormulaError",
    "GamFit",
    "GlmFit",
    "GlmmFit",
    "HarnessError",
    "HarnessWarning",
    "InputError",
    "LmFit",
    "MixedFit",
    "RError",
    "Reproduction",
    "StudyResult",
    "TermTests",
    "TwoPartFit",
    "Verdict",
    "audit_file",
    "audit_paper",
    "audit_text",
    "bam",
    "diagnose",
    "diff",
    "export",
    "fit_call",
    "gam",
    "glimmix",
    "glm",
    "glm_nb",
    "glmer",
    "glmer_nb",
    "glmmTMB",
    "hurdle",
    "init",
    "lm",
    "lmer",
    "read_table",
    "reproduce",
    "run",
    "saved_fits",
    "show_progress",
    "simulate",
    "testing",
    "verify_call",
    "verify_recipe",
    "verify_saved",
    "zeroinfl",
]


def __getattr__(name: str) -> object:
    if name == "testing":
        return import_module("harness.testing")
    if name not in _HOMES:
        raise AttributeError(f"module 'harness' has no attribute {name!r}")
    return getattr(import_module(f"harness.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
