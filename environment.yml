# conda env create -f environment.yml
name: pbrepro
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .[lab]
      - nox
