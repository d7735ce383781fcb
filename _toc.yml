format: jb-book
root: book/welcome
parts:
  - caption: Getting started
    chapters:
      - file: book/install
  - caption: Foundations
    chapters:
      - file: notebooks/01-direct-estimates
      - file: notebooks/02-borrowing-strength
      - file: notebooks/03-neighbours
      - file: notebooks/04-model-checks
  - caption: Mortality in space and time
    chapters:
      - file: notebooks/05-kenya-smoothed-direct
      - file: notebooks/06-kenya-cluster-model
  - caption: Adding up
    chapters:
      - file: notebooks/07-iowa
      - file: notebooks/08-south-africa
      - file: notebooks/09-namibia
  - caption: Shocks and borders
    chapters:
      - file: notebooks/10-rwanda
      - file: notebooks/11-six-countries
  - caption: Rare events
    chapters:
      - file: notebooks/12-zambia
      - file: notebooks/13-when-dabul-helps
  - caption: Practice
    chapters:
      - file: notebooks/14-your-own-survey
      - file: notebooks/15-any-indicator
      - file: book/recipes
      - file: book/choosing
      - file: book/summer
      - file: book/workshop
  - caption: "Appendix: the sources rechecked"
    chapters:
      - file: book/results
      - file: notebooks/appendix/a-kenya
      - file: notebooks/appendix/b-iowa
      - file: notebooks/appendix/c-benchmarking
      - file: notebooks/appendix/d-adaptive
      - file: notebooks/appendix/e-dabul
  - caption: Reference
    chapters:
      - file: book/data
      - file: book/inputs
      - file: book/saving
        sections:
          - file: book/file-format
      - file: book/engines
      - file: book/performance
      - file: book/api
        sections:
          - file: book/api-surveys
          - file: book/api-maps
          - file: book/api-fitting
          - file: book/api-results
          - file: book/api-plots
          - file: book/api-models
          - file: book/api-data
          - file: book/api-errors
      - file: book/glossary
      - file: book/bibliography
      - file: book/contributing
