site_name: cellsheet
theme:
  name: material
  font: false
nav:
  - index.md
  - The model: model.md
  - Choosing a bending model: bending.md
  - The wrinkling study: wrinkling.md
  - Your own tissue: tissues.md
  - Reading real tissues: reading.md
  - Folding and contact: folding.md
  - Signals, clocks, stress and stretch: living.md
  - Recording and sweeps: runs.md
  - Extending: extending.md
  - A force from an energy: energies.md
  - File formats: formats.md
  - Performance: performance.md
  - Limits: limits.md
  - Architecture: architecture.md
  - Maintaining the kernels: kernels.md
  - Contributing: contributing.md
  - API reference: api.md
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
