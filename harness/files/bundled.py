"""Where the files that come with the harness are."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries these folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "r_scripts").is_dir() else _PACKAGE.parent
REFERENCE_OUTPUTS = _ROOT / "reference_outputs"
R_SCRIPTS = _ROOT / "r_scripts"
