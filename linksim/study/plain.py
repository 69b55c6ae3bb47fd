"""Any value as plain data that strict JSON can hold."""

import dataclasses
import hashlib
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain(value: Any, objects: list[str] | None = None) -> Any:
    """Numbers, text, lists and dicts. Anything else is described, and added to `objects`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, objects) for key, item in value.items()}
    if isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    ):
        return [plain(item, objects) for item in value]
    description = _describe(value)
    if objects is not None:
        objects.append(description)
    return description


def _describe(value: Any) -> str:
    """The same in every process, which a repr with an address in it is not."""
    if isinstance(value, np.ndarray):
        sample = np.ascontiguousarray(value.flat[:: max(1, value.size // 4096)])
        return f"<array {value.shape} {hashlib.sha256(sample.tobytes()).hexdigest()[:8]}>"
    if hasattr(value, "__qualname__"):
        return f"<{value.__qualname__}>"
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
        return f"<{type(value).__qualname__} {fields}>"
    return f"<{type(value).__qualname__}>" if " at 0x" in repr(value) else repr(value)
