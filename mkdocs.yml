site_name: sysid
site_description: Aerodynamic models, flight-test plans and icing detection from the logs of a fixed-wing drone
strict: true
# So that the site also opens from a folder, with no server.
use_directory_urls: false
exclude_docs: "*.py"

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            # Later releases need not keep the attributes that are hidden here.
            filters: ["!^_", "!^(about|covariance_of|errors_of|mean_chord|stack|track)$"]
            heading_level: 3
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Guides:
      - Quick start: guides/quick-start.md
      - A first model: guides/first-model.md
      - Reading the reports: guides/reports.md
      - Fitting: guides/fitting.md
      - Planning a flight test: guides/flight-test.md
      - Playing the inputs: guides/players.md
      - Finding ice: guides/icing.md
      - Warning of ice in flight: guides/monitor.md
      - Frequency responses: guides/frequency-response.md
      - Gains for ArduPlane: guides/tuning.md
      - Simulation: guides/simulation.md
      - Export: guides/export.md
      - Ice shedding: guides/shedding.md
      - Ice on a heated pitot: guides/pitot-icing.md
      - Many logs at once: guides/fleets.md
      - Python and notebooks: guides/python.md
      - Troubleshooting: guides/troubleshooting.md
  - Reference:
      - Conventions: reference/conventions.md
      - The aircraft file: reference/aircraft-file.md
      - Logs: reference/logs.md
      - DUNE and PX4 logs: reference/dune-and-px4.md
      - Tables: reference/tables.md
      - The model file: reference/model-file.md
      - Other files: reference/files.md
      - Outputs: reference/outputs.md
      - Warnings: reference/warnings.md
      - Python calls and results: reference/python.md
      - Python API: reference/api.md
  - Methods and measurements:
      - Fitting: methods/fitting.md
      - Planning: methods/planning.md
      - Icing: methods/icing.md
      - Frequency responses and gains: methods/frequency-and-gains.md
      - Ice from temperatures: methods/thermal.md
      - Accuracy of models: methods/accuracy.md
      - Accuracy of the ice detector: methods/icing-accuracy.md
      - Trials in other simulators: methods/trials.md
      - Speed: methods/speed.md
      - Sources: methods/sources.md
      - Architecture: methods/architecture.md
