"""`harness doctor`."""

import platform
from importlib import metadata

from harness.errors import RError
from harness.parity.bridge import BACKENDS, R_PACKAGES, RSession
from harness.parity.discovery import find_rscript, r_version, suitable_rpy2


def doctor() -> None:
    """Show what R, R packages and rpy2 were found, and what to do."""
    versions = [
        f"{name} {_installed(name)}"
        for name in ("cpue-harness", "numpy", "scipy", "pandas", "statsmodels")
    ]
    print(f"Python {platform.python_version()}, {', '.join(versions)}")
    rscript = find_rscript()
    version = r_version(rscript) if rscript else None
    if version is None:
        print(f"R: {rscript} does not run." if rscript else "R: not found.")
        print("Only --live and --record need R; everything else works now. To add R:")
        _advise_packages(list(R_PACKAGES), with_r=True)
        print("  If R is installed already, set HARNESS_RSCRIPT to the path of its Rscript.")
        return
    print(f"R: {'.'.join(map(str, version))}, at {rscript}")
    packages = {}
    for backend in BACKENDS:
        try:
            session = RSession(backend)
        except RError as error:
            print(f"{backend}: not usable. {str(error).splitlines()[-1]}")
            if backend == "rpy2":
                print(f'  It is optional. This R needs: pip install "{suitable_rpy2(version)}"')
            continue
        packages = session.about["packages"]
        session.close()
        print(f"{backend}: works{f', version {_installed(backend)}' if backend == 'rpy2' else ''}.")
    for name, found in packages.items():
        print(f"R package {name}: {found or 'missing'}")
    if missing := [name for name in R_PACKAGES if not packages.get(name)]:
        print("To make every live comparison possible:")
        _advise_packages(missing)
    else:
        print("Live comparisons are ready.")


def _installed(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "not installed"


def _advise_packages(names: list[str], with_r: bool = False) -> None:
    debian = [f"r-cran-{name.lower()}" for name in names]
    first = ""
    if with_r:
        debian.insert(0, "r-base-core")
        first = "install R, then "
    quoted = ", ".join(f'"{name}"' for name in names)
    print(f"  On Debian or Ubuntu: apt-get install {' '.join(debian)}")
    print(f"  Elsewhere, {first}in R: install.packages(c({quoted}))")
