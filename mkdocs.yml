site_name: cellsheet
theme:
  name: material
  font: false
  features:
    - content.code.copy
nav:
  - Using:
      - index.md
      - install.md
      - Tutorials:
          - Overview: tutorials.md
          - tutorials/1_a_sheet_that_wrinkles.md
          - tutorials/2_comparing_bending_models.md
          - tutorials/3_writing_a_bending_model.md
          - tutorials/4_writing_a_force_and_an_event.md
          - tutorials/5_your_own_tissue.md
          - tutorials/6_sweeps_checkpoints_and_paraview.md
          - tutorials/7_a_morphogen_and_stress.md
          - tutorials/8_from_a_shape_to_a_pattern.md
      - gallery/index.md
      - viewing.md
      - recipes.md
      - tissues.md
      - reading.md
      - folding.md
      - living.md
      - epithelium.md
      - material.md
      - experiments.md
      - bench.md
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
hooks:
  - tutorials/site_pages.py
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
