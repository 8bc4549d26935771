"""The `latc` command. Each subcommand's module is imported only when it runs."""

import argparse
import importlib
import os
import sys
from collections.abc import Callable, Sequence

from app.cli.arguments import build_parser
from app.errors import BAD_INPUT, CommandError, RequestError, SettingError
from app.settings import Settings

_FAILED, _INTERRUPTED, _BROKEN_PIPE = 1, 130, 141


def main(
    argv: Sequence[str] | None = None, *, work: Callable[[str, int | None, float], None]
) -> int:
    """Run one command. `work` is the worker's loop, handed in since `app` knows only its store."""
    arguments = build_parser().parse_args(argv, argparse.Namespace(work=work))
    try:
        settings = Settings.load(os.environ, vars(arguments))
        module, function = arguments.entry
        getattr(importlib.import_module(f"app.cli.{module}"), function)(arguments, settings)
        sys.stdout.flush()
    except (RequestError, SettingError) as error:
        return _report(error, BAD_INPUT)
    except BrokenPipeError:
        # Python flushes again at exit, and would complain there.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (CommandError, OSError) as error:
        return _report(error, _FAILED)
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _report(error: Exception, exit_code: int) -> int:
    print(f"latc: error: {error}", file=sys.stderr)
    return exit_code
