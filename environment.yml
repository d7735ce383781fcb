# conda env create -f environment.yml
# The same packages as `pip install -e ".[book]"`.
name: saepy
channels:
  - conda-forge
dependencies:
  - python=3.12
  - arviz>=1.0
  - arviz-stats>=1.0
  - cycler
  - exactextract
  - geopandas>=1.1
  - h5netcdf
  - h5py
  - ipywidgets
  - joblib
  - jupyter-book>=1,<2
  - jupyterlab>=4
  - lazy-loader
  - matplotlib>=3.9
  - nbconvert>=7.16
  - nbformat>=5.9
  - numba
  - numpy>=2.0
  - nutpie
  - openpyxl
  - pandas>=2.2
  - pillow
  - pooch
  - psutil
  - pymc>=6.0
  - pyreadstat
  - pytensor
  - rasterio
  - rdata
  - scipy>=1.15
  - seaborn
  - shapely>=2.1
  - threadpoolctl
  - tqdm
  - xarray>=2025.1
  - pip
  - pip:
      - sphinx-mathjax-offline
      - -e .
