"""One table of time and variables, written in every form that coarsefit reads."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pyarrow
import xarray
from scipy.io import savemat


def _text(write):
    return lambda frame, path: path.write_text(write(frame))


def _rows(frame, separator=" "):
    return frame.to_csv(index=False, header=False, sep=separator, na_rep="nan")


def _in_levels(frame):
    return pd.concat({"run 1": frame.set_index("time")}, axis=1)


def _xvg_head(frame):
    legends = (f'@ s{n} legend "{name}"\n' for n, name in enumerate(frame.columns[1:]))
    return '@ xaxis label "time"\n' + "".join(legends)


def _sets(frame, kind):
    sets = (frame[["time", name]].assign(**{"dy": 0.5} if kind == "xydy" else {}) for name in frame.columns[1:])
    return _xvg_head(frame) + "".join(f"@type {kind}\n{_rows(own)}&\n" for own in sets)


def _appended(frame):
    runs = frame[: len(frame) // 2], frame[len(frame) // 2 :][["time", *frame.columns[:0:-1]]]
    return "".join(f"# {' '.join(run)}\n{_rows(run)}" for run in runs)


def _negatives(form):
    return _text(lambda frame: frame.map(lambda v: form.format(-v) if v < 0 else v).to_csv(index=False))


def _hdf5(frame, path, dtype="<f8"):
    with h5py.File(path, "w", track_order=True) as file:
        file.update({name: frame[name].to_numpy(dtype) for name in frame})


def _linked(frame, path):
    _hdf5(frame, path.with_name("elsewhere.h5"))
    with h5py.File(path, "w", track_order=True) as file:
        file.update({name: h5py.ExternalLink("elsewhere.h5", name) for name in frame})


def _matlab_7_3(frame, path):
    with h5py.File(path, "w", userblock_size=512, track_order=True) as file:
        file.update({name: frame[name].to_numpy()[None] for name in frame})
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def _dataset(frame):
    dataset = xarray.Dataset.from_dataframe(frame.set_index("time"))
    dataset["time"].attrs["units"] = "days since 1850-01-01"
    return dataset


def _netcdf(engine, **calendar):
    def write(frame, path):
        packing = {"dtype": "i4", "scale_factor": 1e-4, "add_offset": 3.0, "_FillValue": -7_000_000}
        dataset = _dataset(frame)
        dataset["time"].attrs.update(calendar)
        dataset.to_netcdf(path, engine=engine, encoding=dict.fromkeys(dataset, packing))

    return write


FILES = {
    "plain.csv": _text(lambda frame: frame.to_csv(index=False)),
    "german.csv": _text(lambda frame: frame.to_csv(index=False, sep=";", decimal=",")),
    "packed.csv.gz": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode("utf-16"))),
    "levels.csv": _text(lambda frame: _in_levels(frame).to_csv()),
    "accounts.csv": _negatives("({})"),
    "trailing.csv": _negatives("{}-"),
    "r.txt": _text(
        lambda frame: frame.rename(lambda n: str(n + 1)).to_csv(sep=" ", index_label=False, quoting=2, na_rep="NA")
    ),
    "COLVAR": _text(lambda frame: f"#! FIELDS {' '.join(frame)}\n{_rows(frame)}"),
    "appended.traj": _text(_appended),
    "beside.xvg": _text(lambda frame: _xvg_head(frame) + _rows(frame)),
    "sets.xvg": _text(lambda frame: _sets(frame, "xy")),
    "errors.xvg": _text(lambda frame: _sets(frame, "xydy")),
    "sheet.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2),
    "levels.xlsx": lambda frame, path: _in_levels(frame).to_excel(path),
    "lists.parquet": lambda frame, path: frame.assign(tags=[[1, 2]] * len(frame)).to_parquet(path),
    "records.npy": lambda frame, path: np.save(path, frame.to_records(index=False, column_dtypes=">f8")),
    "own.h5": _hdf5,
    "big.h5": lambda frame, path: _hdf5(frame, path, ">f8"),
    "linked.h5": _linked,
    "rows.mat": lambda frame, path: savemat(path, {"data": {name: frame[name].to_numpy() for name in frame}, "dt": 1}),
    "new.mat": _matlab_7_3,
    "classic.nc": _netcdf("scipy"),
    "four.nc": _netcdf("h5netcdf"),
    "model.nc": _netcdf("h5netcdf", calendar="360_day"),
}
OBJECTS = {
    "frame": lambda frame: frame,
    "levels": _in_levels,
    "arrow": pyarrow.Table.from_pandas,
    "dataset": _dataset,
    "array": lambda frame: _dataset(frame).to_dataarray(),
    "groups": lambda frame: frame.assign(cell=3).groupby("cell"),
}
