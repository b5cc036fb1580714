"""Every benchmark in one run, or those named: python -m tests.benchmarks [NAME ...]"""

import os
import platform
import subprocess
import sys

import llvmlite.binding

from tests.support import ROOT

NAMES = [
    "kernel",
    "peers",
    "structures",
    "large",
    "published",
    "startup",
    "write_path",
    "scaling",
    "anywhere",
    "curves",
    "thresholds",
    "mixes",
    "uncertainty",
    "outbreaks",
    "cycles",
    "time_models",
    "explorer",
]


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose from: {', '.join(NAMES)}.")
    print(
        f"{llvmlite.binding.get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    )
    failed = []
    for name in names or NAMES:
        print(f"\n== {name}", flush=True)
        # A process each, so that no benchmark inherits another's threads or memory.
        code = f"from tests.benchmarks.{name} import main; main()"
        if subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
