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
  - beautifulsoup4>=4.13
  - xopen>=2
  - xarray>=2025.1.2
  - h5netcdf>=1.6
