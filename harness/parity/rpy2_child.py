"""R embedded through rpy2, in a process of its own. It serves jobs as `Rscript serve.R` does."""

import sys


def serve(script: str) -> None:
    from rpy2 import rinterface

    rinterface.embedded.set_initoptions(
        ("rpy2", "--quiet", "--no-save", "--no-restore", "--no-init-file")
    )
    rinterface.initr()
    rinterface.baseenv["source"](script)
    for line in sys.stdin.buffer:
        rinterface.globalenv["run_job"](line.decode().rstrip("\r\n"))
        print("\nharness-job-done", flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
