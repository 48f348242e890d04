"""CPUE standardization in Python, proven against R.

The names in `__all__`, with `harness.testing`, are the public interface. They load on first use,
so that the command line starts without pandas or SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from harness.errors import FitError, FormulaError, HarnessError, HarnessWarning, InputError, RError

if TYPE_CHECKING:
    from harness import testing
    from harness.audit.result import Audit
    from harness.audit.run import audit_file, audit_paper, audit_text
    from harness.models.deviance_tables import DevianceTable
    from harness.models.fit import GlmFit
    from harness.models.interface import fit_call, glm, glm_nb
    from harness.parity.comparison import Comparison
    from harness.parity.verification import verify_call
    from harness.reproduction import Reproduction, reproduce
    from harness.tables.typed import read_table

_HOMES = {
    "Audit": "audit.result",
    "Reproduction": "reproduction",
    "audit_file": "audit.run",
    "audit_paper": "audit.run",
    "audit_text": "audit.run",
    "reproduce": "reproduction",
    "Comparison": "parity.comparison",
    "DevianceTable": "models.deviance_tables",
    "GlmFit": "models.fit",
    "fit_call": "models.interface",
    "glm": "models.interface",
    "glm_nb": "models.interface",
    "read_table": "tables.typed",
    "verify_call": "parity.verification",
}

__all__ = [
    "Audit",
    "Comparison",
    "DevianceTable",
    "FitError",
    "FormulaError",
    "GlmFit",
    "HarnessError",
    "HarnessWarning",
    "InputError",
    "RError",
    "Reproduction",
    "audit_file",
    "audit_paper",
    "audit_text",
    "fit_call",
    "glm",
    "glm_nb",
    "read_table",
    "reproduce",
    "testing",
    "verify_call",
]


def __getattr__(name: str) -> object:
    if name == "testing":
        return import_module("harness.testing")
    if name not in _HOMES:
        raise AttributeError(f"module 'harness' has no attribute {name!r}")
    return getattr(import_module(f"harness.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
