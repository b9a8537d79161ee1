# Zensical's settings. manual/site.py puts them beside the gathered pages.
site_name: dpim
use_directory_urls: false  # so that the pages also open from the disk
extra_css: [site.css]

theme:
  font: false  # web fonts would be fetched from another host
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_", "^__new__$"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            preload_modules: [controller_shared, scenarios]

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How to:
      - Describe a scenario: scenarios.md
      - Load a network: formats.md
      - Read tables: tables.md
      - Watch a lab: web.md
      - Send real packets: packets.md
      - Limit paths, connect both ways, take a link down: paths.md
      - Count the nines: availability.md
      - Plan what to build: planning.md
      - Protect lightpaths: spectrum.md
      - Compare schemes: studies.md
      - Use Python: python.md
      - Run in containers: containers.md
      - Secure a lab: access.md
  - Concepts:
      - Shared backup: concepts.md
      - Schemes: schemes.md
      - Failures: failures.md
      - Architecture: architecture.md
      - The paper, reproduced: paper.md
  - Reference:
      - Commands and flags: cli.md
      - Rules for all commands: commands.md
      - Python API: api.md
      - Protocol: protocol.md
      - Performance: performance.md
      - Glossary: glossary.md
      - Contributing: CONTRIBUTING.md
