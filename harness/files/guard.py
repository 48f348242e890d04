"""The rule for every save: replace only what an earlier save owns, and never an input.

Each kind of save has its own evidence of what it owns, such as a list of files or a first line.
Call `writing.recover` before reading that evidence, since a killed save may have moved it aside.
"""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from harness.errors import InputError
from harness.files.writing import write_together


def write_guarded(
    files: Mapping[Path, str | bytes],
    *,
    refusal: str,
    owned: Collection[Path] = (),
    inputs: Iterable[Path] = (),
) -> None:
    """Put `files` in the place of those `owned`, or else leave everything as it was.

    An owned file that is not among `files` is deleted. The keywords are those of `check_overwrite`.
    """
    check_overwrite([*files, *owned], refusal=refusal, owned=owned, inputs=inputs)
    write_together(files, remove=owned)


def check_overwrite(
    paths: Iterable[Path],
    *,
    refusal: str,
    owned: Collection[Path] = (),
    inputs: Iterable[Path] = (),
) -> None:
    """Raise an `InputError` if one of `paths` is among the `inputs`, or exists and is not `owned`.

    `refusal` follows the path in the message for a file that is not owned, and gives the remedy.
    This is quick, so that long work can ask before it starts.
    """
    protected = {path.resolve() for path in inputs}
    for path in paths:
        # Unlike Path.resolve, this does not raise for a link that leads back to itself.
        if Path(os.path.realpath(path)) in protected:
            raise InputError(
                f"{path} is an input, and would be overwritten. Choose another folder."
            )
        if os.path.lexists(path) and path not in owned:
            raise InputError(f"{path} {refusal}")
