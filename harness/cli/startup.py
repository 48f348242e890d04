"""Settings of the command's own process, where importing takes longer than most fits do."""

import atexit
import gc
import importlib.util
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def collect_garbage_seldom() -> None:
    """Importing pandas or drawing a figure makes many objects that last. At its usual pace, the
    collector spends a fifth of that time looking through them, and does so again at exit.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def defer_numpy_tools() -> None:
    """SciPy asks NumPy for all its names, and so loads a Fortran wrapper and a test library.

    After this, they load only when they are used.
    """
    import numpy as np

    for name in ("f2py", "testing"):
        spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)
