format: jb-book
root: book/welcome
parts:
  - caption: Getting started
    chapters:
      - file: book/install
  - caption: Reference
    chapters:
      - file: book/results
      - file: book/api
      - file: book/contributing
