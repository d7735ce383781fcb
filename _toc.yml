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
  - caption: Adding up
    chapters:
      - file: notebooks/05-iowa
  - caption: Reference
    chapters:
      - file: book/results
      - file: book/data
      - file: book/inputs
      - file: book/saving
      - file: book/performance
      - file: book/api
      - file: book/contributing
