# conda env create -f environment.yml
# The same packages as `pip install -e ".[book]"`. Those under pip lag on conda-forge, or are not there.
name: saepy
channels:
  - conda-forge
dependencies:
  - python=3.12
  - sqlite>=3.45  # an older one breaks the reading of maps
  - arviz-stats>=1.1
  - arviz>=1.1
  - geopandas>=1.1
  - h5netcdf>=1.6
  - h5py>=3.12
  - ipywidgets>=8
  - joblib>=1.4
  - jupyter-book>=1,<2
  - jupyterlab>=4
  - lazy-loader>=0.4
  - llvmlite>=0.44
  - matplotlib>=3.9
  - nbconvert>=7.16
  - nbformat>=5.9
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1.5
  - packaging>=24.2
  - pandas>=2.2.2
  - pillow>=10.4
  - pooch>=1.8.2
  - psutil>=6.0
  - rasterio>=1.4
  - rdata>=1.0
  - scipy>=1.15
  - shapely>=2.1
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.1
  - pip
  - pip:
      - exactextract>=0.3
      - nutpie>=0.16.10
      - pymc>=6.0
      - pyreadstat>=1.3.4
      - pytensor>=3.0.2
      - sphinx-mathjax-offline>=0.0.2
      - -e .
