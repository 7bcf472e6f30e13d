"""The command line, in this process or in one of its own."""

import io
import json
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

from hubkeeper.cli import main


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def hubkeeper(*arguments):
    """Run a command that ends by itself and sets no signal handlers."""
    out, err = io.StringIO(), io.StringIO()
    argv = ["hubkeeper", *map(str, arguments)]
    with patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as ending:
            return Result(ending.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command line always exits")


@contextmanager
def running(*arguments, **options):
    """A command as a process, with its output piped. Its log goes to the test's own."""
    command = [sys.executable, "-m", "hubkeeper", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process):
    """The JSON that a running command prints, once it has ended well."""
    out, _ = process.communicate()
    assert process.returncode == 0
    return json.loads(out)
