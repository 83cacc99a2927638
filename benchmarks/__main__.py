"""Runs every benchmark, or those that are named: python -m benchmarks [NAME ...]

Each is a script in this folder with a `main()`. It gets a process of its own, so that none warms or loads another.
"""

import argparse
import importlib.metadata
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

PEERS = ("numpy", "numba", "pymavlink", "mavparser", "imcpy", "filterpy", "aeroid", "jsbsim")


def scripts() -> dict[str, Path]:
    paths = sorted(Path(__file__).parent.glob("[!_]*.py"))
    return {path.stem: path for path in paths if "\ndef main(" in path.read_text(encoding="utf-8")}


def machine() -> str:
    installed = {package.name.lower(): package.version for package in importlib.metadata.distributions()}
    versions = ", ".join(f"{name} {installed.get(name, 'missing')}" for name in PEERS)
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{system}, Python {platform.python_version()}\n{versions}"


def main() -> None:
    known = scripts()
    parser = argparse.ArgumentParser("python -m benchmarks", description="Run every benchmark, or those named.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = [Path(name).stem.replace("-", "_") for name in parser.parse_args().names] or list(known)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {', '.join(unknown)}. Choose from {', '.join(known)}.")
    print(machine())
    # As in the commands: on small matrices, BLAS threads only spin.
    environment, failed = {"OPENBLAS_NUM_THREADS": "1", **os.environ}, []
    for name in names:
        print(f"\n== {name}", flush=True)
        start = time.perf_counter()
        if subprocess.run([sys.executable, known[name]], env=environment, check=False).returncode:
            failed.append(name)
        print(f"== {name} took {time.perf_counter() - start:.0f} s")
    if failed:
        sys.exit(f"These did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main()
