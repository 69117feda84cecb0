site_name: jaxroots
exclude_docs: /make_reference.py
nav:
  - Getting started: index.md
  - From NumPy and MATLAB: migrating.md
  - Forms: forms.md
  - Real roots and splines: real.md
  - Zeros of functions: functions.md
  - Solving: solving.md
  - Matrix problems: matrices.md
  - Derivatives: derivatives.md
  - Accuracy: accuracy.md
  - Sweeps and scale: scale.md
  - GPUs and TPUs: accelerators.md
  - Performance: performance.md
  - Examples and plots: examples.md
  - The papers: papers.md
  - Architecture: architecture.md
  - Reference: reference.md
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
