site_name: statreg
site_description: A plugin registry of texture statistics
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: "*.py"
extra_css: [style.css]

theme:
  variant: classic
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, toc.follow]
  palette: {primary: blue grey, accent: deep orange}

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.snippets: {check_paths: true}
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {returns_multiple_items: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - getting-started.md
      - concepts.md
      - gallery.md
      - findings.md
  - Tutorials:
      - first-plugin.md
      - experiments.md
      - v2-stimuli.md
      - lesions.md
      - metamers.md
      - classes.md
      - fields.md
      - training.md
  - Guides:
      - Making textures:
          - recipes.md
          - mixing.md
          - masks.md
          - pooling.md
          - portilla-simoncelli.md
          - networks.md
          - transport.md
      - Asking questions:
          - scores.md
          - comparing.md
          - attribution.md
          - studies.md
          - observers.md
          - verdicts.md
      - Running and extending:
          - batches.md
          - limits.md
          - plugins.md
  - Reference:
      - commands.md
      - reference.md
      - families.md
      - files.md
      - benchmarks.md
      - departures.md
      - bibliography.md
      - Changelog: changelog.md
  - Development:
      - Contributing: contributing.md
      - architecture.md
