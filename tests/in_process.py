"""mlab without a new Python, which takes longer to start than most commands take to run."""

import io
import signal
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

from malloclab import cli


def mlab(*arguments, status=0):
    """As lab.mlab, for a command that neither reads its input nor turns into another program."""
    out, errors = io.StringIO(), io.StringIO()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        with redirect_stdout(out), redirect_stderr(errors):
            ended = cli.main(list(map(str, arguments)))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    assert ended == status, f"{ended}\n{out.getvalue()}\n{errors.getvalue()}"
    return SimpleNamespace(stdout=out.getvalue(), stderr=errors.getvalue())


def refusal(*arguments):
    """The one line that mlab answers a wrong call with."""
    lines = mlab(*arguments, status=2).stderr.splitlines()
    assert len(lines) == 1 and lines[0].startswith("mlab: "), lines
    return lines[0]
