site_name: jaxroots
exclude_docs: /fence.py
nav:
  - Getting started: index.md
  - From NumPy and MATLAB: migrating.md
  - Forms: forms.md
  - A basis of your own: bases.md
  - Real roots and splines: real.md
  - Inverses and extrema: inverses.md
  - Zeros of functions: functions.md
  - Solving: solving.md
  - Matrix problems: matrices.md
  - Derivatives: derivatives.md
  - With other JAX libraries: jax.md
  - PyTorch: pytorch.md
  - Accuracy: accuracy.md
  - Sweeps and scale: scale.md
  - GPUs and TPUs: accelerators.md
  - Performance: performance.md
  - How kernels are compiled: compiler.md
  - Examples and plots: examples.md
  - The papers: papers.md
  - Architecture: architecture.md
  - Changes: changelog.md
  - Reference: reference.md
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/fence.py]
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_", "^__call__$"]
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { use_pygments: false }
  - pymdownx.superfences
extra_css: [tables.css]
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-chtml.js
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
