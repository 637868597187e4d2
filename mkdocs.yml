site_name: cellsheet
theme:
  name: material
  font: false
nav:
  - Using:
      - index.md
      - install.md
      - viewing.md
      - recipes.md
      - tissues.md
      - reading.md
      - folding.md
      - living.md
      - material.md
      - experiments.md
      - fitting.md
      - junctions.md
      - bending.md
      - measuring.md
      - runs.md
  - Extending:
      - extending.md
      - energies.md
  - Reference:
      - model.md
      - paper.md
      - formats.md
      - performance.md
      - limits.md
      - api.md
  - Working on cellsheet:
      - architecture.md
      - kernels.md
      - contributing.md
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            inherited_members: false
            merge_init_into_class: true
            filters: ["!^_"]
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
