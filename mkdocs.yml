site_name: doetune
site_description: Tune parameters by designed experiments.
use_directory_urls: false  # so that the built site opens from a folder, without a server

theme:
  name: material
  font: false  # nothing is loaded from elsewhere
  features: [content.code.copy, navigation.sections, navigation.footer]
extra_css: [style.css]
extra: { polyfills: [iframe-worker.js] }  # in place of one that the offline plugin would download

markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, { toc: { permalink: true } }]

plugins:
  - search
  - offline  # search works from a folder too
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            heading_level: 3
            members: false
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/function.md
      - tutorials/solver.md
      - tutorials/trade-off.md
      - tutorials/laboratory.md
  - Understanding:
      - reading-a-result.md
      - diagnostics.md
      - coming-from.md
  - Running studies:
      - spaces.md
      - tuning.md
      - training.md
      - programs.md
      - study-file.md
      - strategies.md
      - optuna.md
      - import.md
      - clusters.md
  - Designs and analysis:
      - designs.md
      - analysis.md
      - sensitivity.md
      - robust.md
      - comparing.md
      - tables.md
      - report.md
      - algorithms.md
  - Reference:
      - api.md
      - benchmarks.md
      - architecture.md
