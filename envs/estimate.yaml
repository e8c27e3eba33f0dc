channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - numpy>=2
  - scipy>=1.15
  - h5py>=3.12.1
  - pyyaml>=6
  - pandas>=2.2
  - openpyxl>=3.1
  - pyarrow-core>=15
  - libparquet
  - chardet>=7.4
  - cftime>=1.6.4
  - pyproj>=3.6.1
  - sqlite>=3.45  # for pyproj; an older one would overwrite the library that Python uses
  - xopen>=2
  - xarray>=2025.1.2
  - h5netcdf>=1.6
