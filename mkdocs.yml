# `make docs` builds the manual in site/. It opens from the file system, and reaches no network.
site_name: Open-economy estimation
site_description: Bayesian estimation of DSGE models from Dynare files
use_directory_urls: false
strict: true

# Under `strict`, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

extra:
  generator: false

hooks: [tools/manual.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: ["tools/manual.py:ValuesOfDefaults"]
            docstring_style: google
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false, warn_missing_types: false}
            members: false  # each page lists the promised ones
            inherited_members: true
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            show_labels: false
            show_attribute_values: false
            show_overloads: false
            separate_signature: true
            line_length: 88

nav:
  - Home: index.md
  - tutorial.md
  - troubles.md
  - Guide:
      - own-model.md
      - dynare.md
      - matlab.md
      - steady-state.md
      - data.md
      - priors.md
      - samplers.md
      - analysis.md
      - calendar.md
      - round.md
      - rolling.md
      - scheduling.md
      - regression.md
      - simulation.md
  - Papers:
      - papers/scores.md
      - papers/czech.md
      - papers/czech-transition.md
      - papers/ems.md
      - papers/currency-substitution.md
      - papers/forward-settlement.md
      - papers/liquidity-constraints.md
  - Reference:
      - python.md
      - reference/index.md
      - reference/estimation.md
      - reference/analysis.md
      - reference/plots.md
      - reference/nonlinear.md
      - reference/regression.md
      - reference/currency-substitution.md
      - reference/forward-settlement.md
      - reference/liquidity-constraints.md
      - reference/commands.md
      - formats.md
      - glossary.md
  - About:
      - installing.md
      - performance.md
      - architecture.md
