title: Bayesian small area estimation in Python
author: the saepy contributors
copyright: "2026"

only_build_toc_files: true
# `only_build_toc_files` does not reach hidden folders.
exclude_patterns: [".*", _build, build, dist, saepy, tests, tools]

execute:
  # tools/build_book.py executes the chapters first, two at a time, and keeps a cache.
  execute_notebooks: "off"

bibtex_bibfiles: [book/references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

repository:
  # Give a GitHub address, here or in SAEPY_REPOSITORY, and every page gains repository links and
  # every chapter buttons for Binder and Colab. Then run `make pages`, for Colab's first cell.
  url: ""
  branch: main

html:
  use_multitoc_numbering: false
  extra_footer: Text and figures under CC BY 4.0, code under the MIT licence.

latex:
  use_jupyterbook_latex: false

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.autosummary
    - sphinx.ext.napoleon
    - matplotlib.sphinxext.plot_directive
  local_extensions:
    saepy_book: book/_extension
    saepy_links: book/_extension
  recursive_update: true
  config:
    language: en_GB
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_favicon: book/_static/favicon.svg
    html_context:
      default_mode: light  # as the figures are
    html_theme_options:
      navbar_persistent: []  # the sidebar has the search box
      show_toc_level: 1
    # Captions are not numbered: JupyterLab does not show them, so the text never cites a number.
    numfig: false
    myst_heading_anchors: 3
    nb_merge_streams: true
    # A comparison table also carries its rows as JSON, which only the results page reads.
    suppress_warnings: [myst.domains, mystnb.unknown_mime_type]
    # Copy the examples in docstrings without their prompts and printed results.
    copybutton_prompt_text: '>>> ?|\.\.\. ?'
    copybutton_prompt_is_regexp: true
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    autosummary_generate: false
    default_role: code
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    plot_formats: [png]
    plot_html_show_formats: false
    plot_html_show_source_link: false
    plot_rcparams: {savefig.bbox: tight}
    plot_apply_rcparams: true
    toc_object_entries_show_parents: hide
