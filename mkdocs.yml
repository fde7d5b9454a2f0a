site_name: wpcn-gym
strict: true
use_directory_urls: false  # so that the site also opens from a folder
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents, experiments]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            members_order: source
            merge_init_into_class: true
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - index.md
  - Tutorial: [model.md, environment.md, learning.md, evaluation.md]
  - How to:
      [own-policy.md, own-agent.md, own-objective.md, own-models.md, layouts.md, measured-data.md,
       throughput.md, small-tasks.md, teams.md, benchmark.md, sweeps.md, ecosystem.md]
  - Results: [results.md, paper.md, performance.md]
  - Reference:
      [scenarios.md, baselines.md, bounds.md, training.md, reports.md, glossary.md, api.md, formats.md,
       architecture.md]
