# conda env create -f environment.yml
name: pbrepro
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .[lab]
      - nox
