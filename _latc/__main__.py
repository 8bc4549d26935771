"""Start the `latc` command with this installation's own `app` and `worker`."""

import gc
import os
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main() -> int:
    is_brief = sys.argv[1:2] in (["impute"], ["forecast"], ["check"], ["inspect"])
    if is_brief:
        _start_quickly()
    for name in ("app", "worker"):
        _load_own(name)
    from app import cli

    exit_code = cli.main(work=_work)
    if is_brief and not exit_code:
        # All is written and closed, and taking the libraries apart again is a tenth of the run.
        sys.stderr.flush()
        os._exit(0)
    return exit_code


def _start_quickly() -> None:
    """On a small file, nearly all the time goes on imports."""
    # They make many objects and no garbage.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # pydantic would read every installed package's metadata.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # BLAS threads would spin beside the imports for a tenth of a second after they start.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")


def _load_own(name: str) -> None:
    """Import the package beside this one. Many projects on a PYTHONPATH have one so named."""
    spec = PathFinder.find_spec(name, [str(Path(__file__).parent.parent)])
    if spec is None or spec.loader is None:
        sys.exit(f"latc: error: the package {name!r} is missing; install latc again")
    sys.modules[name] = package = module_from_spec(spec)
    spec.loader.exec_module(package)


def _work(url: str, threads: int | None, shutdown_grace: float) -> None:
    from worker.lanes import work  # Here, so that no other command loads RQ's worker.

    work(url, threads, shutdown_grace)


if __name__ == "__main__":
    sys.exit(main())
