# `make docs` builds the manual in build/site. `mkdocs serve` shows it while you write.
site_name: Quietzone
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [tools/mkdocs_hooks.py]
plugins: [search]
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Quietzone: index.md
  - Tutorials:
      - tutorial.md
      - national.md
      - applications.md
      - python.md
  - How-to by job:
      - A map:
          - maps.md
          - results.md
      - An application:
          - station-checks.md
          - desk-service.md
      - A night:
          - operations.md
          - publishing.md
          - deployment.md
      - A simulation:
          - simulations.md
          - networks.md
          - satellites.md
  - Reference:
      - study-file.md
      - terrain.md
      - sites.md
      - emitters.md
      - lists.md
      - reference-keys.md
      - reference-commands.md
      - store.md
      - glossary.md
  - Methods:
      - models.md
      - validation.md
      - performance.md
      - architecture.md
