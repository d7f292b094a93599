site_name: fastba
docs_dir: ../docs
site_dir: ../build/site
exclude_docs: draw_images.py
strict: true
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
nav:
  - index.md
  - tutorial.md
  - guide.md
  - python.md
  - reference.md
  - cli.md
  - model.md
  - hardware.md
  - files.md
  - paper.md
  - embedding.md
  - limits.md
  - performance.md
  - internals.md
