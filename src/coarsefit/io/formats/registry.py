"""Which reader a file gets."""

from collections.abc import Callable
from pathlib import Path

from coarsefit.errors import InputError
from coarsefit.io.formats import arrays, hdf5, matlab, netcdf, parquet, text, workbook
from coarsefit.io.formats.file import File
from coarsefit.io.options import ReadOptions
from coarsefit.io.parts import Content

# A format's first bytes, the suffixes that also mark it, and its reader. Anything else is text.
READERS: list[tuple[bytes | tuple[bytes, ...], tuple[str, ...], Callable[[File, ReadOptions], Content]]] = [
    ((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"), (".mat",), matlab.read),
    ((b"CDF\x01", b"CDF\x02", b"CDF\x05"), (), netcdf.read),
    (b"\x89HDF", (".h5", ".hdf5", ".nc", ".nc4"), hdf5.read),
    (arrays.NPY, (".npy",), arrays.read),
    (b"PAR1", (), parquet.read),
    (b"PK\x03\x04", (), workbook.read),
]


def read_file(path: Path, options: ReadOptions) -> Content:
    file, suffix = File(path), path.suffix.lower()
    for magic, suffixes, reader in READERS:
        if suffix in suffixes or file.head.startswith(magic) and suffix != ".npz":
            return reader(file, options)
    if suffix in (".npz", ".pkl", ".pickle"):
        raise InputError(
            f"{path}: {path.suffix} files are not read; use text, .xlsx, Parquet, .npy, .mat, netCDF or HDF5"
        )
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or CSV")
    reader = next((reader for magic, _, reader in READERS if file.content.startswith(magic)), text.read)
    if reader in (hdf5.read, netcdf.read):
        raise InputError(f"{path} is an HDF5 or netCDF file that is compressed or piped; unpack it to a file first")
    return reader(file, options)
