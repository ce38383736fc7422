"""A person's file as text, whether an editor saved it as UTF-8, UTF-16 or UTF-32."""

import importlib
import json
import shutil
import sys
from typing import Any

from .. import LabError


def encoding_of(start: bytes) -> str:
    """The codec of a file that starts with these bytes. Four are enough.

    JSON has the same rule as C, traces and settings: a byte-order mark or ASCII comes first.
    """
    return json.detect_encoding(start)


def to_text(data: bytes) -> str:
    """Without the byte-order mark. A byte that the encoding does not allow becomes U+FFFD."""
    return data.decode(encoding_of(data), "replace")


def require_package(module: str, purpose: str) -> Any:
    """Imports a reader of other formats only when a file needs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        name = module.replace("_", "-")
        debian, pip = f"python3-{name}", "PyYAML" if module == "yaml" else name
        # Only the system's own Python sees Debian's packages.
        is_debians = sys.prefix == "/usr" and shutil.which("apt")
        step = f"apt install {debian}" if is_debians else f"{sys.executable} -m pip install {pip}"
        raise LabError(f"{pip} is needed {purpose}; install it with `{step}`") from None
