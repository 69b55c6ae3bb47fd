"""Files as other tools write them."""

import json

import h5py
import numpy as np

QD_KEYS = ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")


def save_mat73(path, **variables):
    """MATLAB's layout: a 512-byte header, reversed axes, and cells as references."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _put(file, name, value)
    with open(path, "r+b") as stream:  # noqa: PTH123
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _put(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for key, inner in value.items():
            _put(item, key, inner)
    elif isinstance(value, list):
        pool = group.file.require_group("#refs#")
        references = [[_put(pool, str(len(pool)), cell).ref] for cell in value]
        item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    else:
        pairs = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
        item, kind = (
            group.create_dataset(name, data=pairs if np.iscomplexobj(value) else value.T),
            "double",
        )
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def save_hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values


def cell_array(matrices):
    cells = np.empty((1, len(matrices)), object)
    for at, matrix in enumerate(matrices):
        cells[0, at] = matrix
    return cells


def matrix_text(matrix, cell="{0.real}{0.imag:+}i", between=","):
    return "".join(between.join(map(cell.format, row)) + "\n" for row in matrix.tolist())


def qd_text(steps):
    return "".join(
        f"{step.shape[1]}\n" + (matrix_text(step, "{}") if step.size else "") for step in steps
    )


def qd_json(steps, tx=0, rx=1):
    fields = {key: [step[at].tolist() for step in steps] for at, key in enumerate(QD_KEYS)}
    return json.dumps({"TX": tx, "RX": rx, "PAA_TX": 0, "PAA_RX": 0} | fields) + "\n"
