site_name: fcp-pymc
site_dir: build/site
use_directory_urls: false
theme:
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
  - toc: { permalink: true }
extra_css:
  - https://cdn.jsdelivr.net/npm/katex@0.16.11/dist/katex.min.css
  - assets/style.css
extra_javascript:
  - https://cdn.jsdelivr.net/npm/katex@0.16.11/dist/katex.min.js
  - https://cdn.jsdelivr.net/npm/katex@0.16.11/dist/contrib/auto-render.min.js
  - assets/math.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - The paper's method:
      - Its model: method.md
      - Tutorial: tutorial-paper.md
      - Extending it: extending.md
  - Our extension:
      - Its model: model.md
      - Tutorial: tutorial.md
      - Events and sizes: events.md
      - What you know: known.md
      - Several variables: variables.md
      - Many sequences: fields.md
  - Gallery:
      - All examples: gallery.md
      - gallery/paper.md
      - gallery/drift.md
      - gallery/spread.md
      - gallery/covariate.md
      - gallery/seasons.md
      - gallery/variables.md
  - Using it:
      - input.md
      - limits.md
      - diagnostics.md
      - reference.md
      - api.md
  - Validation:
      - validation.md
      - validation/paper.md
      - validation/sequence-model.md
      - validation/overview.md
      - validation/real-curves.md
      - validation/simulated.md
      - validation/drift.md
      - validation/covariates.md
      - validation/variables.md
      - validation/fields.md
      - validation/sampler.md
      - validation/extensions.md
      - speed.md
  - architecture.md
