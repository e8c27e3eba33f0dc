channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - numpy>=2
  - scipy>=1.15
  - h5py>=3.12.1
  - pyyaml>=6
  - cython>=3
  - c-compiler
  - pip
