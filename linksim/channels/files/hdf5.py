"""HDF5 files, and MAT v7.3 files, which are HDF5 with the axes reversed."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from linksim.channels.files.variables import (
    Index,
    Variable,
    Variables,
    merge_cells,
    number_type,
    numbers,
)
from linksim.errors import InputError
from linksim.linalg import Array

_MAX_CELLS = 1_000_000
_NOT_NUMBERS = frozenset({"char", "logical", "function_handle", "canonical empty"})


def read_hdf5(path: Path) -> Variables:
    """Every numeric dataset, by its path in the file."""
    variables: Variables = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and (found := _dataset(path, item, matlab=False)):
            variables[name] = found

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return variables


def read_mat73(path: Path) -> Variables:
    """The numeric arrays of a workspace, by their MATLAB names and in MATLAB's axis order."""
    with h5py.File(path, "r") as file:
        return {
            name + suffix: found
            for name, item in _members(file).items()
            for suffix, found in _contents(path, item).items()
        }


def _members(group: Any) -> dict[str, Any]:
    # Links to other files are not followed, and MATLAB keeps cell contents under '#refs#'.
    own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {name: group[name] for name in own if not name.startswith("#")}


def _contents(path: Path, item: Any) -> Variables:
    if _matlab_class(item) in _NOT_NUMBERS or any(
        f"MATLAB_{mark}" in item.attrs for mark in ("empty", "sparse", "object_decode")
    ):
        return {}
    if isinstance(item, h5py.Group):
        return {
            f".{name}{suffix}": found
            for name, member in _members(item).items()
            for suffix, found in _contents(path, member).items()
        }
    if h5py.check_ref_dtype(item.dtype):
        if item.size > _MAX_CELLS:
            raise InputError(f"{item.name} has {item.size:,} cells; the limit is {_MAX_CELLS:,}.")
        cells = [_contents(path, item.file[reference]) for reference in item[()].ravel()]
        return merge_cells(cells, "{}" if _matlab_class(item) == "cell" else "()")
    found = _dataset(path, item, matlab=True)
    return {"": found} if found else {}


def _matlab_class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _dataset(path: Path, dataset: Any, *, matlab: bool) -> Variable | None:
    dtype = number_type(dataset.dtype)
    if dtype is None or dataset.shape is None:
        return None
    shape = dataset.shape[::-1] if matlab else dataset.shape
    return Variable(shape, dtype, partial(_read, path, dataset.ref, matlab), matlab)


def _read(path: Path, reference: Any, matlab: bool, index: Index) -> Array:
    # The file is open only while it is read, so that its owner can write to it between runs.
    with h5py.File(path, "r") as file:
        dataset = file[reference]
        if dataset.size and not (dataset.id.get_storage_size() or dataset.is_virtual):
            raise InputError(f"{dataset.name} was created but never written to.")
        values = numbers(np.asarray(dataset[index[::-1] if matlab else index]))
    return values.T if matlab else values
