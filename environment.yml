# The same environment for conda: conda env create -f environment.yml
name: wildharvest
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - beautifulsoup4>=4.12
  - click>=8.2
  - filelock>=3.13
  - ipykernel>=6.29
  - jinja2>=3.1
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - lightgbm>=4.5
  - llvmlite>=0.44
  - loky>=3.5
  - matplotlib>=3.10
  - mistune>=3.1
  - nbclient>=0.10
  - nbconvert>=7.16
  - nbformat>=5.10
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.6
  - platformdirs>=4.0
  - pydantic>=2.8
  - scipy>=1.15
  - seaborn>=0.13.2
  - shapely>=2.0.4
  - statsmodels>=0.14.4
  - tomlkit>=0.13
  - tqdm>=4.66
  - xarray>=2024.10
  - pip
  - pip: # which adds JAX, NumPyro and ArviZ where JAX has wheels, and newer chardet and python-calamine than conda-forge has
      - -e .
