site_name: pandas-uncert
site_description: Measurements in pandas, with honest uncertainties
# Pages then keep their place beside their images, and the site opens from a folder.
use_directory_urls: false
exclude_docs: /tools/
theme:
  name: readthedocs
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - fenced_code
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # Some public functions are made by factories, so the package is imported, not parsed.
            force_inspection: true
            extensions: [docs/tools/docstrings.py]
            docstring_style: null
            filters: ["!^_"]
            inherited_members: true
            separate_signature: true
            show_signature_annotations: true
            show_bases: false
            show_source: false
            show_root_toc_entry: false
            heading_level: 3
nav:
  - index.md
  - tutorial.md
  - Measuring: [files.md, quantities.md, readings.md, units.md]
  - Computing: [formulas.md, monte-carlo.md, fits.md, pooling.md]
  - Reporting: [plots.md, gallery.md, formatting.md]
  - Neighbours: [pandas.md, numpy.md, storage.md, dask.md, migrating.md]
  - Reference:
      - api.md
      - reference/functions.md
      - reference/accessors.md
      - reference/results.md
  - The package: [validation.md, performance.md, upgrading.md, architecture.md]
