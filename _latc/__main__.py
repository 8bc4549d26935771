"""Start the `latc` command with this installation's own `app` and `worker`."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def main() -> int:
    for name in ("app", "worker"):
        _load_own(name)
    from app import cli

    return cli.main(work=_work)


def _load_own(name: str) -> None:
    """Import the package beside this one. Many projects on a PYTHONPATH have one so named."""
    spec = PathFinder.find_spec(name, [str(Path(__file__).parent.parent)])
    if spec is None or spec.loader is None:
        sys.exit(f"latc: error: the package {name!r} is missing; install latc again")
    sys.modules[name] = package = module_from_spec(spec)
    spec.loader.exec_module(package)


def _work(url: str, threads: int | None, shutdown_grace: float) -> None:
    from worker.runner import work  # Late, so that no other command loads RQ's worker.

    work(url, threads, shutdown_grace)


if __name__ == "__main__":
    sys.exit(main())
