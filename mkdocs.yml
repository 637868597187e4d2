site_name: cellsheet
theme:
  name: material
  font: false
nav:
  - Using:
      - index.md
      - install.md
      - tutorials.md
      - gallery/index.md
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
      - glossary.md
      - model.md
      - bending_models.md
      - paper.md
      - formats.md
      - performance.md
      - limits.md
  - API:
      - api/index.md
      - api/tissue.md
      - api/surface.md
      - api/scenarios.md
      - api/meshes.md
      - api/forces.md
      - api/bending.md
      - api/events.md
      - api/processes.md
      - api/integrators.md
      - api/observers.md
      - api/analysis.md
      - api/fitting.md
      - api/io.md
      - api/plot.md
      - api/studies.md
      - api/testing.md
      - api/kernels.md
      - api/errors.md
  - Working on cellsheet:
      - architecture.md
      - internals.md
      - kernels.md
      - contributing.md
not_in_nav: gallery/*.md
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
            summary:
              classes: true
              functions: true
            inherited_members: false
            merge_init_into_class: true
            filters: ["!^_"]
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
